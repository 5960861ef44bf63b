"""The stages of a validation: design it, do the trials that have no row yet, and conclude."""

from typing import Any

from mint_dask import feedback, inputs
from mint_dask.errors import RunError
from mint_dask.pipeline import stages
from mint_dask.pipeline.slicing import SlicesFailed
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
from mint_dask.settings.trials import ValidationSettings
from mint_dask.store.location import Location
from mint_dask.validation import trial_folder
from mint_dask.validation.design import Design, design
from mint_dask.validation.outcome import Validation, cautions, conclude
from mint_dask.validation.trial import run_trial
from mint_dask.wording import counted, option


def experiment(
    data: Any, output: Location, keep: bool, settings: ValidationSettings, client: Any, overwrite: bool
) -> Validation:
    """`keep` says that `output` is the user's folder, and not a temporary one."""
    with (
        trial_folder.hold(output) as held,
        Workers(settings, client, settings.gpu, settings.engine) as workers,
    ):
        plan = _design(data, settings)
        rows = trial_folder.begin(output, plan.manifest, overwrite, settings.numbers)
        todo = [number for number in settings.numbers if settings.only or number not in rows]
        if reused := len(settings.numbers) - len(todo):
            feedback.notice(f"Reusing {reused:,} of {counted(len(settings.numbers), 'trial')} from {output}.")

        spec = SliceSpec.of(dict(plan.method), plan.grid)
        with feedback.progress("Trials", len(todo)) as advance:
            for number in todo:
                # Here, where news of a batch queue is not held back with the trial's own notices.
                pool = workers.pool(spec, held, plan.sample)
                pool.wait()
                pool.check()
                with trial_folder.scratch_store(output) as store:
                    try:
                        row = run_trial(plan, number, store, workers, pool)
                    except RunError as error:
                        raise _stopped(error, number, store, output, keep) from None
                    held.check()
                    trial_folder.write_row(output, row)
                rows[number] = row
                trial_folder.write_table(output, rows)
                if row["error"]:
                    feedback.notice(
                        f"Trial {number} failed, and counts against every criterion: {row['error']}"
                    )
                advance(1)
        if not todo:
            trial_folder.write_table(output, rows)
    return conclude(plan, [rows[n] for n in settings.numbers], len(todo), str(output) if keep else None)


def _design(data: Any, settings: ValidationSettings) -> Design:
    table = inputs.read(data, settings)
    feedback.notice("\n".join(table.describe()))
    plan = design(table, settings)
    for note in (*plan.notes, *(caution.message for caution in cautions(plan, len(settings.numbers)))):
        feedback.notice(note)
    return plan


def _stopped(error: RunError, number: int, store: Location, output: Location, keep: bool) -> RunError:
    """The pipeline's complaint in a validation's terms: its store is gone, and what is kept are trials."""
    text = error.cause if isinstance(error, SlicesFailed) else str(error).replace(f" {stages.KEPT}", "")
    text = text.replace(str(store), str(output))
    kept = (
        "Finished trials are kept."
        if keep
        else f"To keep trials, give {option('output')} a folder that all workers reach."
    )
    return RunError(f"Trial {number} was cut short. {text} {kept}")
