"""Checks of a study that are possible only once its fits have run."""

from simstudy.analysis.query.spelling import check_reference
from simstudy.analysis.run_data import RunData
from simstudy.engine.progress import Progress
from simstudy.errors import InputError, examples, suggest
from simstudy.store.selection import Selection


def check_reference_exists(data: RunData) -> None:
    """Variants are known only once fits have run, so a misspelt one shows only now."""
    try:
        check_reference(data)
    except InputError as error:
        raise InputError(
            f"reference: {error} The rows are stored, so correct it and repeat the command."
        ) from None


def warn_of_unused_estimands(selection: Selection, progress: Progress) -> None:
    """Estimands are known only once fits have run, so a misspelt one shows only now."""
    returned = {item.name for items in selection.returned.values() for item in items} - {""}
    outputs = {output for own in selection.request.product_sets for output in own}
    for output in sorted(outputs):
        if returned and output.estimand not in returned:
            key = f"metrics.{output.name}.estimand" if output.is_metric else "keep"
            hint = suggest(output.estimand, sorted(returned))
            progress.warn(f"{key}: no estimator returned '{output.estimand}'. {hint}")
    used = {output.estimand for output in outputs}
    for label, items in selection.returned.items():
        if items and all(item.is_only_array and item.name not in used for item in items):
            arrays = examples(dict.fromkeys(item.name for item in items))
            progress.warn(f"{label} returns only arrays ({arrays}). Add `keep` or a metric.")
