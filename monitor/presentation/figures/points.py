"""What a point that stands for one survey's estimate says when hovered, and where a click on it leads."""

from typing import Any

import pandas as pd

from monitor.presentation.figures.style import plain
from monitor.presentation.wording import Quantity, known, layer_label, measured, when


def describe(rows: pd.DataFrame, *quantities: Quantity, absolute: bool = False) -> dict[str, Any]:
    """The `hovertext` and `customdata` of rows of `views.history`."""
    texts, targets = [], []
    for row in rows.to_dict("records"):
        lines = [
            plain(layer_label(row["layer"], row["layer_name"])),
            f"{plain(row['survey'])}, {when(row['at'])} UTC",
        ]
        for quantity in quantities:
            label, value, sd = quantity.change_label, row[quantity.change], row[quantity.change_sd]
            if absolute:
                label, value, sd = quantity.absolute_label, row[quantity.absolute], row[quantity.absolute_sd]
            if known(value):
                lines.append(f"{label}: <b>{measured(value, sd, signed=not absolute)}</b>")
            else:
                lines += [f"{label}: <b>not measured</b>", plain(row["reason"] or "", 60)]
        lines.append(f"Method: {plain(row['method'])}{', stale' if row['stale'] else ''}")
        texts.append("<br>".join(filter(None, lines)))
        targets.append([row["survey"], row["layer"]])
    return {"hovertext": texts, "customdata": targets}


def latest_layers(history: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last survey, one for each layer, from the top down."""
    last: pd.DataFrame = history[history.run_id == history.run_id.iloc[-1]]
    return last.drop_duplicates("layer").sort_values("layer")
