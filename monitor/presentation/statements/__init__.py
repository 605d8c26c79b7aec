"""The three plain statements that open the overview and the report of a site with a store.

`review` gathers what a period shows. Each statement is a pure function of that, in its own file.
"""

from monitor.presentation.statements.conformance import conformance
from monitor.presentation.statements.containment import containment
from monitor.presentation.statements.review import Review, Statement, read_review, recently
from monitor.presentation.statements.soundness import soundness

__all__ = ["Review", "Statement", "read_review", "recently", "statements"]


def statements(review: Review | None) -> list[Statement]:
    return [containment(review), conformance(review), soundness(review)] if review else []
