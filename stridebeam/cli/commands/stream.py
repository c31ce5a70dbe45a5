"""`stridebeam stream` and `stridebeam publish`."""

from typing import Annotated

import typer

from stridebeam.cli.console import console, exit_status, say, show_problems
from stridebeam.cli.live import attending, status_line
from stridebeam.cli.pipeline import BEAM_OPTIONS, OutOption, RunnerOption, StudyArgument, finish, launching
from stridebeam.cli.start import warm_up


def stream(
    context: typer.Context,
    study: StudyArgument,
    out: OutOption,
    watch: Annotated[bool, typer.Option("--watch", help="Follow the study's files as they arrive or grow.")] = False,
    subscription: Annotated[
        str, typer.Option(metavar="NAME", help="Take packets from this Pub/Sub subscription.")
    ] = "",
    runner: RunnerOption = "direct",
    workers: Annotated[
        int | None, typer.Option(min=1, help="On Dask or a cluster: how many take packets side by side.")
    ] = None,
) -> None:
    """Keep the results up to date while data comes in. They end up the same as those of `run`.

    Ctrl-C finishes the work in hand. After any other end, start it again and nothing is lost.

    Example: stridebeam stream my-study --out results --watch
    """
    if watch == bool(subscription):
        raise typer.BadParameter("Give either --watch or --subscription NAME.")
    warm_up(runner)
    with launching(runner, workers, context.args, bars=False) as launcher:
        from stridebeam.live.pubsub import full_name
        from stridebeam.pipelines.stream import LiveJob

        job = LiveJob(study, out, subscription and full_name("subscriptions", subscription), launcher)
        line = (lambda: status_line(job.status(), "files" if watch else "packets")) if launcher.target.is_local else str
        with attending(job.stopping, line):
            say(f"Following {job.subscription or study}. Stop with Ctrl-C.")
            summary = job.run()
    finish(summary, out, "daily")


def publish(
    study: StudyArgument,
    topic: Annotated[str, typer.Option(metavar="NAME", help="The Pub/Sub topic.")],
    real_time: Annotated[bool, typer.Option("--real-time", help="Send at the pace of the recording.")] = False,
    packet_s: Annotated[float, typer.Option(min=0.1, max=3600, help="Seconds of samples in a packet.")] = 10,
    again: Annotated[bool, typer.Option("--again", help="Also send what has been sent before.")] = False,
    journal: Annotated[
        str, typer.Option(metavar="FOLDER", help="Where to note what was sent; by default STUDY/.published.")
    ] = "",
    patience_s: Annotated[float, typer.Option(min=0, help="Give up when the connection is down this long.")] = 600,
) -> None:
    """Send a site's recordings to Pub/Sub. Run it again to send what is new, or to go on after a break.

    Example: stridebeam publish my-site --topic projects/my-project/topics/sensors
    """
    from stridebeam.io import files
    from stridebeam.live.pubsub import Topic, full_name
    from stridebeam.pipelines.publish import Publisher
    from stridebeam.study.folder import open_study

    opened = open_study(study)
    name = full_name("topics", topic)
    publisher = Publisher(opened, name, journal or files.join(opened.folder, ".published"), packet_s, real_time, again)
    with console.status("Sending") as status:
        summary = publisher.publish(Topic(name, patience_s), lambda sent: status.update(f"Sent {sent:,} packets"))
    show_problems(summary.problems)
    say(summary.lines[0] if summary.anything_done else f"{study} has no recording to send.")
    raise typer.Exit(exit_status(summary.problems, anything_done=summary.anything_done))


def register(app: typer.Typer) -> None:
    app.command(context_settings=BEAM_OPTIONS)(stream)
    app.command()(publish)
