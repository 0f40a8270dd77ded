"""`smartdoa estimate`: options in, the stream's rows out."""

import os
from argparse import Namespace
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from ..stream._pipeline import Pipeline, Plan
from ..stream.sources import READER_OPTIONS, Facts, FileSource, Notify, Source, is_live, open_source
from . import _calibration_file, _recording
from ._cluster import run_on
from ._figure import Figure
from ._files import check_outputs, whole_file
from ._geometry import geometry
from ._messages import FileProblem, in_command_words, name_of, note, release_notes
from ._page import Page
from ._progress import progress
from ._rows import Layout, Writer, format_for
from ._summary import Summary

_ESTIMATOR_OPTIONS = "n_sources max_sources method model threads time_limit array_error"
# A sample as read, as complex128, in the core, and in the separated signals.
_BYTES_A_SAMPLE = 64


def run(args: Namespace) -> None:
    name, live = name_of(args.files), any(map(is_live, args.files))
    plan = Plan.checked(args.block, args.hop, args.bands, args.track, args.serve is not None)
    page = Page(args.serve, name, args.convention)

    def notify(notice: str) -> None:
        if live:
            release_notes()
        note(f"warning: {name}: {in_command_words(notice)}")
        page.notify(in_command_words(notice))

    source = _live_source(args, notify) if live else _file_source(args, notify)
    figure = None if args.plot is None else Figure(args.plot, name)
    interrupt = None
    with closing(source), page:
        # Both files are opened first, so that a long run cannot end on a name that is not writable.
        with ExitStack() as files:
            picture = figure and files.enter_context(whole_file(args.plot, binary=True))
            with whole_file(args.output) as stream:
                facts = source.open()
                array = _array(args, facts)
                pipeline = _pipeline(args, source, facts, plan, array)
                form = args.output_format or format_for(args.output)
                writer = Writer(stream, form, _layout(args, source, facts, pipeline))
                summary = Summary(source, pipeline, keeps_rows=figure is not None)
                try:
                    _follow(args, source, pipeline, writer, summary, page)
                except (KeyboardInterrupt, SystemExit) as signalled:
                    # This is how a live run ends, so its files are finished first.
                    if not (live and summary.n_blocks):
                        raise
                    interrupt = signalled
                source.close()
                summary.say()
            if figure and picture:
                _draw(figure, summary, array, args.convention)
                figure.save(picture)
        if interrupt is not None:
            raise interrupt
        page.linger()


def _file_source(args: Namespace, notify: Notify) -> Source:
    recording = _recording.load_baseband(args)
    check_outputs([args.output, args.plot], [*_recording.files(args), args.calibration, args.array])
    return FileSource(recording, notify)


def _live_source(args: Namespace, notify: Notify) -> Source:
    if args.scheduler is not None:
        raise FileProblem(name_of(args.files), "--scheduler needs a file, which workers can read")
    # `-o a.iq < a.iq` would replace the input.
    inputs = ["/dev/stdin" if name == "-" else name for name in args.files]
    outputs = [path for path in (args.output, args.plot) if path not in ("-", os.devnull)]
    check_outputs(outputs, [*inputs, args.calibration, args.array])
    return open_source(args.files, {name: getattr(args, name) for name in READER_OPTIONS}, notify)


def _array(args: Namespace, facts: Facts) -> dict[str, Any]:
    """The arguments that describe the array, at the source's first carrier."""
    array = geometry(args, facts)
    if args.calibration is not None:
        array["calibration"] = _calibration_file.load(
            args.calibration, facts.n_sensors, facts.carrier
        )
    return array


def _pipeline(
    args: Namespace, source: Source, facts: Facts, plan: Plan, array: dict[str, Any]
) -> Pipeline:
    options = array | {name: getattr(args, name) for name in _ESTIMATOR_OPTIONS.split()}
    is_given = any((args.array, args.circle, args.spacing_m, args.spacing and facts.carrier))
    is_assumed = not is_given and any((args.positions, args.spacing, facts.geometry_m is None))
    pipeline = Pipeline(source, facts, plan, options, is_assumed)
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        memory = 0
    at_once = pipeline.block or facts.n_snapshots or 0
    if 0 < memory < at_once * facts.n_sensors * _BYTES_A_SAMPLE:
        raise FileProblem(
            name_of(args.files),
            f"{at_once} snapshots at once will not fit in memory: pass --block 65536, say",
        )
    if facts.recording is None:
        rate = f" at {facts.sample_rate:.12g} samples a second" if facts.sample_rate else ""
        carrier = f", tuned to {facts.carrier:.12g} Hz" if facts.carrier else ""
        note(f"{name_of(args.files)}: {facts.n_sensors} channels{rate}{carrier}")
    if args.block is None and pipeline.block is not None:
        note(f"blocks of {pipeline.block} snapshots (change with --block)")
    return pipeline


def _layout(args: Namespace, source: Source, facts: Facts, pipeline: Pipeline) -> Layout:
    return Layout(
        blocks=pipeline.block is not None or (source.n_blocks or 0) > 1,
        times=bool(facts.sample_rate),
        elevations=pipeline.analysis.tuning.has_elevations,
        tracks=args.track,
        bands=args.bands is not None,
    )


def _follow(
    args: Namespace,
    source: Source,
    pipeline: Pipeline,
    writer: Writer,
    summary: Summary,
    page: Page,
) -> None:
    cluster = None
    if args.scheduler is not None and isinstance(source, FileSource):
        cluster = partial(run_on, args.scheduler, source.jobs(), pipeline.analysis)
    n_shown = source.n_blocks if pipeline.block else None
    with closing(pipeline.run(cluster)) as batches, progress(n_shown) as step:
        for reports in batches:
            summary.add(reports)
            with step(len(reports)):
                writer.write(row for report in reports for row in report.rows)
            page.add(reports, source.n_dropped)


def _draw(figure: Figure, summary: Summary, array: dict[str, Any], convention: str) -> None:
    if summary.whole is not None:
        result, Y, options = summary.whole
        figure.draw_estimate(result, Y, {name: options[name] for name in array})
    else:
        figure.draw_track(summary.plotted(), convention)
