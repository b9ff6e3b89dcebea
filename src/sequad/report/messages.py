"""What each outcome means, and what to try next."""

from sequad.result import Outcome

MESSAGES = {
    Outcome.optimal: ("Found a local solution.", ""),
    Outcome.acceptable: ("Found a local solution to the looser tolerances; no more progress was possible.", ""),
    Outcome.infeasible: (
        "Found no feasible point: the violation is at a local minimum.",
        "See result.diagnosis for the constraints in conflict; if they can be met, try another start.",
    ),
    Outcome.unbounded: (
        "The objective improves without limit along feasible points.",
        "Look for a missing bound or constraint, or a wrong sign.",
    ),
    Outcome.iteration_limit: ("Reached maxiter.", "Raise it, or go on with warm_start=result."),
    Outcome.evaluation_limit: ("Reached max_evaluations.", "Raise it, or supply derivatives."),
    Outcome.time_limit: ("Reached time_limit.", "Raise it, or go on with warm_start=result."),
    Outcome.interrupted: ("Interrupted.", "Go on with warm_start=result."),
    Outcome.stalled: (
        "No step makes progress, and the point is not a solution.",
        "Check the derivatives, the functions' smoothness and the scaling, or try another start.",
    ),
    Outcome.evaluation_error: ("The functions could not be evaluated.", "Try another start, or bound the variables."),
}


def message_of(outcome: Outcome, detail: str) -> str:
    happened, advice = MESSAGES[outcome]
    return " ".join(part for part in (happened, detail, advice) if part)
