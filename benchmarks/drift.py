"""How often the drift rule cries wolf, and how soon it catches a small sustained change.

    python -m benchmarks.drift

The rules are fed random estimates, with no seismic data. Errors follow Student's t with 8 degrees of freedom,
scaled to their error bars. The bars are wide, so that the threshold protects nothing.
"""

import numpy as np

from monitor.alerts.rules import episodes
from monitor.estimates import Estimate

SD_PCT = 0.25
SURVEYS = 1000
SERIES = 1000
"""For each shared part of the error bar. A site of five layers has ten series."""
TRIALS = 200


def first_alert(
    random: np.random.Generator, change_sd: float, shared: float, surveys: int, code: str | None
) -> float:
    """The number of surveys until an episode opens, of this code or of any."""
    own = random.standard_t(8, surveys) * np.sqrt(6 / 8 * (1 - shared**2))
    values = SD_PCT * (change_sd + own + shared * random.normal())
    found = episodes(
        [Estimate(1, "", True, dv_pct=value, dv_sd_pct=SD_PCT, dv_shared_sd_pct=shared * SD_PCT)]
        for value in values.tolist()
    )
    return next((int(episode.survey) + 1 for episode in found if code in (None, episode.code)), np.inf)


def main() -> None:
    random = np.random.default_rng(0)
    print(f"shared part | false drifts in {SERIES} series of {SURVEYS} | median surveys to catch 1, 2, 3 sd")
    for shared in (0.1, 0.3, 0.5, 0.7):
        false = sum(first_alert(random, 0, shared, SURVEYS, "drift") < np.inf for _ in range(SERIES))
        delays = [
            np.median([first_alert(random, change_sd, shared, 200, None) for _ in range(TRIALS)])
            for change_sd in (1, 2, 3)
        ]
        print(f"{shared:11} | {false:35} |", *(f"{d:5.0f}" if d < np.inf else " >200" for d in delays))


if __name__ == "__main__":
    main()
