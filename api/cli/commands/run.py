"""`thermofleet run`."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from thermofleet.cli.options import Address, Out, Policies, ScenarioFile, Shards, check_out, offer
from thermofleet.cli.outcome import reported
from thermofleet.cli.terminal import say, show_remarks, show_table

if TYPE_CHECKING:
    from thermofleet.python.result import Result


def run(
    scenario: ScenarioFile,
    out: Out,
    shards: Shards = None,
    address: Address = None,
    resume: Annotated[
        bool, typer.Option(help="Carry on from an interrupted run of the same scenario.")
    ] = True,
    report: Annotated[bool, typer.Option(help="Write the report and its plots.")] = True,
    policies: Policies = None,
) -> None:
    """Run a scenario, and write its time series, summary and report."""
    with reported() as cancel, ExitStack() as stack:
        offer(policies)
        check_out(out)
        if shards:
            from thermofleet.services.cluster.session import head_start

            stack.enter_context(head_start(shards, address))
        from thermofleet.services.scenario.spec import Scenario

        loaded = Scenario.from_file(scenario)

        from thermofleet.cli.progress import tracking
        from thermofleet.cli.resume import journal_for
        from thermofleet.python.local import run_prepared
        from thermofleet.services.compiling import COMPILING, on_compiling
        from thermofleet.services.progress import Progress
        from thermofleet.services.runner import prepare

        prepared = prepare(loaded, shards=shards, address=address)
        name = loaded.name or scenario.stem
        with journal_for(loaded, resume, cancel) as journal:
            with (
                tracking([name]) as (on_progress,),
                on_compiling(lambda: on_progress(Progress(stage="starting", detail=COMPILING))),
            ):
                result = run_prepared(prepared, on_progress, cancel, journal)
            result.save(out, report=report)
    _show(name, result)
    say(f"Report: {out / 'report.html'}" if report else f"Result: {out}")


def _show(name: str, result: "Result") -> None:
    from thermofleet.report.parts.metrics import headlines, placement
    from thermofleet.report.parts.units import counted
    from thermofleet.report.parts.verdict import verdict, withheld

    summary = result.summary
    wall_s = summary.execution.setup_s + summary.execution.loop_s
    say(
        f"{name}: {counted(summary.devices, 'device')}, {result.scenario.duration_s:,.10g} s "
        f"simulated in {wall_s:,.1f} s {placement(summary)}",
        "bold",
    )
    say(verdict(summary))
    rows = [(m.label, m.text(summary), f"{m.unit} {m.detail(summary)}") for m in headlines(summary)]
    show_table(rows, "lrl")
    show_remarks(summary.warnings, [*withheld(summary), *summary.notes])
