"""The commands."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Any

import click

from bsstool import __version__
from bsstool.cli import options
from bsstool.cli.matching import match_components
from bsstool.cli.options import option
from bsstool.cli.reviewing import review_command
from bsstool.runtime.stopping import stop_on_signals
from bsstool.settings.formats import BY_OPTION


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="bsstool")
def cli() -> None:
    """Separate EEG and ECG recordings into sources, clean them, and track their modality.

    An INPUT is a recording (EDF, BDF, FIF, BrainVision, EEGLAB, WFDB, XDF, text and more), a
    folder of them, or a BIDS set. Exit status: 0 all done, 1 some recording failed, 2 wrong usage.

    \b
    Try:
      bsstool simulate eeg -o demo
      bsstool artifact-remove --html demo/eeg.edf
    """


cli.command_class = options.Command
cli.add_command(review_command)
cli.add_command(match_components)


def _batch_command(name: str, about: str, examples: str) -> None:
    @cli.command(name, help=about, epilog=f"\b\nExamples:{examples}")
    @options.inputs("INPUT")
    @options.settings_options(name)
    @options.config_option()
    @options.batch_options()
    def command(paths: tuple[Path, ...], **given: Any) -> None:
        from bsstool.cli.running import run_batch

        run_batch(name, paths, given)


_batch_command(
    "separate",
    """Find components and their mixing matrices.

    Writes an HDF5 result, a text report and a table of kurtosis, skewness and variance.""",
    """
  bsstool separate recording.edf
  bsstool separate --method qfastica --html recording.edf
  bsstool separate --stability 20 --dipoles --html --export set recording.edf
  bsstool separate --method cica -n auto --sfreq 250 export.csv
  bsstool separate -j 4 -o results patients/""",
)
_batch_command(
    "artifact-remove",
    """Write a cleaned copy, and say what was removed and why.

    The fit is made on a filtered copy, and the artifacts are subtracted from the original. So
    --highpass, --lowpass and --reference bear only on the fit, and not on the cleaned copy.""",
    """
  bsstool artifact-remove --html recording.edf
  bsstool artifact-remove --remove ocular -o cleaned patients/
  bsstool artifact-remove --from bsstool_out/recording.picard.h5 --drop 0,3 recording.edf
  bsstool artifact-remove --config erp --events target,standard -o erp runs/
  bsstool artifact-remove --remove ventricular ecg.hea""",
)
_batch_command(
    "track-modality",
    """Follow nonlinearity, sparsity and circularity over time.

    An INPUT may also be a result of `separate`, to track its components. Lambda is a research
    measure. It is no test of brain death or of any other diagnosis.""",
    """
  bsstool track-modality --html recording.edf
  bsstool track-modality --measure nonlinearity --surrogates 39 recording.edf
  bsstool track-modality --profile paper --pairs Fp1,Fp2 recording.edf""",
)


@cli.command(
    epilog="\b\nExamples:\n  bsstool info recording.edf\n  bsstool info --json --sfreq 250 exports/"
)
@options.inputs("INPUT")
@options.settings_options("info")
@options.config_option()
@options.console_options()
@options.jobs_option("1")
def info(paths: tuple[Path, ...], **given: Any) -> None:
    """Show what is read from a file: channels, rates, gaps and faults."""
    from bsstool.cli.running import run_info

    run_info(paths, given)


@cli.command(
    epilog="\b\nExamples:\n  bsstool report bsstool_out/recording.picard.h5\n "
    " bsstool report -o pages results/"
)
@options.inputs("RESULT")
@options.output_option("beside each result")
@options.console_options()
def report(paths: tuple[Path, ...], output: Path | None, **given: Any) -> None:
    """Make the HTML page of a stored result, and an index of several."""
    from bsstool.cli.running import console_from, run_report

    run_report(paths, output, console_from(given))


@cli.command(
    epilog="""\b
Examples:
  bsstool simulate --list
  bsstool simulate eeg --n-channels 64 --duration 600 -o demo
  bsstool separate --truth demo/eeg.truth.h5 demo/eeg.edf
  bsstool simulate mixed-spectra --compare cica,cica-yw,sobi,fastica --runs 100"""
)
@click.argument("scenario", required=False)
@option("--list", "list_only", is_flag=True, section="Scenario", help="Name the scenarios.")
@option(
    "--samples",
    type=click.IntRange(64),
    metavar="N",
    section="Scenario",
    help="Length.  [default: the paper's]",
)
@option(
    "--duration",
    type=click.FloatRange(1, 1e7),
    metavar="SECONDS",
    section="Scenario",
    help="Length, instead of --samples.",
)
@option(
    "--n-channels",
    type=click.IntRange(2, 512),
    metavar="N",
    section="Scenario",
    help="eeg: channels.  [default: 19]",
)
@option(
    "--sfreq",
    type=click.FloatRange(101, 20_000),
    metavar="HZ",
    section="Scenario",
    help="eeg, ecg: sampling rate.  [default: 256, 500]",
)
@option(
    "--faults",
    metavar="NAME,...",
    section="Scenario",
    help="eeg: also add loose, pops, jaw, mains (drifting), movement, or all.",
)
@options.seed_option("Scenario")
@option(
    "--compare",
    metavar="METHOD,...",
    section="Comparison",
    help="Score these methods instead of writing a recording. --list names their variants.",
)
@option(
    "--runs",
    type=click.IntRange(1),
    default=20,
    metavar="N",
    section="Comparison",
    help="Seeds to score on.  [default: 20]",
)
@option(
    "--format",
    type=click.Choice(list(BY_OPTION), case_sensitive=False),
    default="edf",
    help="[default: edf]",
)
@option(
    "--truth/--no-truth",
    default=True,
    help="Also write sources, mixing and clean signal.  [default: true]",
)
@option("--force", is_flag=True, help="Replace a file that simulate did not write.")
@options.output_option("bsstool_out")
@options.console_options()
def simulate(**given: Any) -> None:
    """Make a recording with known sources, or score methods on such."""
    from bsstool.cli.studies import run_simulate

    run_simulate(given)


@cli.command(
    "compare-groups",
    epilog="""\b
Example:
  bsstool track-modality -o results patients/
  bsstool compare-groups --groups groups.csv --html results/""",
)
@options.inputs("RESULT")
@option(
    "--groups",
    type=options.PATH,
    required=True,
    metavar="FILE",
    section="Study",
    help=(
        "A table with the columns recording, "
        "group and (if one has several recordings) subject; or BIDS's participants.tsv."
    ),
)
@option(
    "--group-column",
    metavar="NAME",
    section="Study",
    help="The column of participants.tsv that holds the groups.  [default: group]",
)
@option(
    "--channels",
    metavar="A,B,...",
    section="Study",
    help="Channels whose lambda is averaged.  [default: those in every result]",
)
@option(
    "--repeats",
    type=click.IntRange(1),
    default=5,
    metavar="N",
    section="Study",
    help="Repeats of the 5-fold split by subject.  [default: 5]",
)
@option(
    "--permutations",
    type=click.IntRange(0),
    default=199,
    metavar="N",
    section="Study",
    help="Shuffles of the labels, for the p-value.  [default: 199]",
)
@options.seed_option("Study")
@options.output_option("bsstool_out beside the groups file")
@options.html_option()
@options.console_options()
def compare_groups(**given: Any) -> None:
    """Compare groups by their stored lambda curves.

    Gives mean curves, and the accuracy of PCA with a Gaussian SVM beside chance. This is a
    research measure. It is no test of brain death or of any other diagnosis.
    """
    from bsstool.cli.studies import run_compare_groups

    run_compare_groups(given)


def main() -> None:
    # Work is split among threads in bsstool.threads. This must be set before NumPy loads.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # nor is there any need to look for it at the end
    stop_on_signals()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # cron's locale may know only ASCII
    cli(prog_name="bsstool")
