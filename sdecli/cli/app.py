"""Declares the commands and their flags."""

import atexit
import contextlib
import errno
import gc
import inspect
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from sdecli import __version__
from sdecli.config.bundled import bundled_configs
from sdecli.decoding import printable
from sdecli.errors import ConfigError, RunError

if TYPE_CHECKING:
    from sdecli.experiments.spec import Spec

STUDIES = ("gbm", "ou", "cir", "heston")


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  sdecli {line}" for line in lines)


app = typer.Typer(
    help="Which scheme, how many steps and how many paths? Experiments on SDEs and Heston.",
    epilog=_examples(
        "run heston_set3",
        "price --parameters set4 --simulate --tol 1e-3",
        "calibrate quotes.csv",
        "audit paths.npz --parameters set3",
        "convergence gbm",
        "init my_study",
    ),
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _complete_config(incomplete: str) -> list[str]:
    folder = Path(incomplete) if incomplete.endswith("/") else Path(incomplete).parent
    files = [str(path) for path in folder.glob("*") if path.suffix in (".yaml", ".yml", ".json")]
    return [name for name in (*bundled_configs(), *files) if name.startswith(incomplete)]


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Config = Annotated[
    str, typer.Argument(help="A YAML file, or a bundled name.", autocompletion=_complete_config)
]
Model = Annotated[str | None, _option("The model [default: heston].", "NAME")]
Parameters = Annotated[str | None, _option("A named set, or a parameters.yaml.", "NAME")]
Maturity = Annotated[
    str | None, _option("In years, or such as 30d or 6m.", "X", "--maturity", "-T")
]
Out = Annotated[Path | None, _option("Where to write [default: results/NAME].", "FOLDER")]
Settings = Annotated[
    list[str] | None,
    _option("Override a key; dotted keys reach inside. Repeatable.", "KEY=VALUE", "--set"),
]
Threads = Annotated[str | None, _option("The number of cores to use [default: all].", "N")]
Scheduler = Annotated[str | None, _option("A Dask scheduler's address, or 'local'.", "ADDRESS")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no plots and no report.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


class Topic(StrEnum):
    models = "models"
    schemes = "schemes"
    estimators = "estimators"
    sets = "sets"
    configs = "configs"


class Format(StrEnum):
    text = "text"
    markdown = "markdown"
    latex = "latex"
    html = "html"


class PlotFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


Plots = Annotated[
    PlotFormat, typer.Option("--plot-format", help="The format of the plots.", case_sensitive=False)
]


def _overrides(settings: list[str] | None) -> list[tuple[str, str]]:
    return [(setting, f"--set {setting[:60]}") for setting in settings or ()]


def _load(
    config: str, settings: list[str] | None, quiet: bool = False, as_convergence: bool = False
) -> "Spec":
    from sdecli.cli.feedback import show_notes
    from sdecli.config.reader import load

    show_notes(quiet)
    return load(config, _overrides(settings), as_convergence)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sdecli {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


@app.command(
    epilog=_examples(
        "run heston_set3",
        "run heston_set3 --set parameters.rho=-0.5 --set paths=1e5",
        "run my_study.yaml --out results/first --scheduler local",
    )
)
def run(
    config: Config,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    plot_format: Plots = PlotFormat.png,
    quiet: Quiet = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if a published figure disagrees.")
    ] = False,
) -> None:
    """Run a config: simulate, write the results, print tables."""
    spec = _load(config, settings, quiet)
    from sdecli.cli.running import run_spec

    status = run_spec(spec, out, threads, scheduler, not no_plots, quiet, plot_format, None, strict)
    raise typer.Exit(status)


@app.command(
    epilog=_examples(
        "convergence gbm", "convergence cir --set parameters.sigma=0.5", "convergence my.yaml"
    )
)
def convergence(
    model: Annotated[
        str,
        typer.Argument(help=f"{', '.join(STUDIES)}, or a config.", autocompletion=lambda: STUDIES),
    ],
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    plot_format: Plots = PlotFormat.png,
    quiet: Quiet = False,
) -> None:
    """Measure strong and weak orders, for a model or a config."""
    from sdecli.config.names import match, unknown

    if name := match(model, STUDIES):
        model = str(bundled_configs()[f"convergence_{name}"])
    elif not (Path(model).suffix or os.path.exists(model) or model in bundled_configs()):
        raise ConfigError(unknown(model, STUDIES, "a config, or a model with a bundled study"))
    spec = _load(model, settings, quiet, as_convergence=True)
    from sdecli.cli.running import run_spec

    raise typer.Exit(run_spec(spec, out, threads, scheduler, not no_plots, quiet, plot_format))


class _PriceCommand(TyperCommand):
    """Adds the declared flags only when they are asked for, as that loads the models."""

    lacks: tuple[str, ...] = ()

    def get_params(self, context: Any) -> Any:
        from sdecli.cli.price_flags import declared_options

        known = {*self.lacks, *(parameter.name for parameter in self.params)}
        self.params[2:2] = [option for option in declared_options() if option.name not in known]
        return super().get_params(context)

    def format_options(self, context: Any, formatter: Any) -> None:
        from sdecli.cli.price_flags import by_heading

        for heading, options in by_heading(self.get_params(context)).items():
            with formatter.section(heading):
                records = (option.get_help_record(context) for option in options)
                formatter.write_dl([*filter(None, records)])

    def invoke(self, context: Any) -> Any:
        context.obj = dict(context.params)
        taken = inspect.signature(self.callback or price).parameters
        for name in context.params.keys() - taken.keys():
            del context.params[name]
        return super().invoke(context)


@app.command(
    cls=_PriceCommand,
    epilog=_examples(
        "price --parameters set3 --strike 110 --greeks delta,gamma",
        "price --parameters set4 --simulate --tol 1e-3 --json",
        "price --parameters set3 --upper 130 --monitoring 12 --tol 0.01",
        "price --model gbm --s0 100 --sigma 0.2 --r 5% --maturity 1",
        "price --parameters set3 --type put --bermudan --monitoring monthly --dual",
    ),
)
def price(
    context: typer.Context,
    model: Model = None,
    parameters: Parameters = None,
    maturity: Maturity = None,
    tolerance: Annotated[
        str | None,
        _option("The error to reach [default: 1e-4 of the spot].", "X", "--tol", "--tolerance"),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Simulate, even if a formula exists.")
    ] = False,
    scheme: Annotated[str | None, _option("Simulate with this scheme.", "NAME")] = None,
    estimator: Annotated[str | None, _option("Simulate with this estimator.", "NAME")] = None,
    steps: Annotated[str | None, _option("With --paths, these replace --tol.", "N")] = None,
    paths: Annotated[str | None, _option("With --steps, these replace --tol.", "N")] = None,
    seed: Annotated[str | None, _option("The random seed [default: 1].", "N")] = None,
    budget: Annotated[str | None, _option("Seconds allowed for --tol [default: 20].", "X")] = None,
    settings: Settings = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Give one price from flags, with its error and its method.

    It takes a closed form if there is one, then the PDE, and simulates what neither can vouch for.
    """
    from sdecli.cli.price import print_price

    raise typer.Exit(print_price(context.obj, _overrides(settings), simulate, threads, as_json))


@app.command(
    epilog=_examples(
        "calibrate quotes.csv",
        "calibrate chain.csv --model bates --spot 4468.17 --date 2002-07-05 --r 3%",
        "calibrate quotes.csv --fix kappa=2 --json",
        "calibrate dax_fit",
    )
)
def calibrate(
    quotes: Annotated[str, typer.Argument(help="A CSV, JSON or .xlsx file, or a config.")],
    model: Model = None,
    spot: Annotated[str | None, _option("The spot.", "X", "--spot", "--s0")] = None,
    date: Annotated[str | None, _option("The day of the quotes, as 2026-01-16.", "DATE")] = None,
    r: Annotated[str | None, _option("The rate: 3%, or '{3m: 3%, 2y: 4%}'.", "X", "--r")] = None,
    q: Annotated[str | None, _option("The dividend yield, or its curve.", "X", "--q")] = None,
    columns: Annotated[
        str | None, _option("The columns in order: strike,call,-,maturity.", "NAMES")
    ] = None,
    expiry: Annotated[str | None, _option("The expiry, if the file gives none.", "DATE")] = None,
    sheet: Annotated[str | None, _option("The workbook's sheet.", "NAME")] = None,
    delta: Annotated[
        str | None,
        _option("For quotes by delta: spot, forward, spot-premium or forward-premium.", "NAME"),
    ] = None,
    keep_all: Annotated[
        bool, typer.Option("--keep-all", help="Fit quotes that look stale too.")
    ] = False,
    fix: Annotated[list[str] | None, _option("Hold a parameter. Repeatable.", "NAME=X")] = None,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    plot_format: Plots = PlotFormat.png,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Fit a model to a file of option quotes.

    A flag for the market is needed only where the file does not say.
    """
    from sdecli.cli.calibrate import print_fit, read_flags
    from sdecli.cli.running import run_spec

    flags = {"model": model, "spot": spot, "date": date, "r": r, "q": q, "columns": columns}
    flags |= {"expiry": expiry, "sheet": sheet, "delta": delta}
    flags["keep-all"] = "true" if keep_all else None
    spec = read_flags(quotes, flags, fix or (), _overrides(settings), quiet)
    print_json = print_fit if as_json else None
    status = run_spec(spec, out, threads, scheduler, not no_plots, quiet, plot_format, print_json)
    raise typer.Exit(status)


class _AuditCommand(_PriceCommand):
    lacks = ("greeks", "dual")


@app.command(
    cls=_AuditCommand,
    epilog=_examples(
        "audit prices.csv --config model.yaml",
        "audit paths.npz --parameters set3 --scheme qe --json",
        "audit thesis_audit",
    ),
)
def audit(
    context: typer.Context,
    engine: Annotated[str, typer.Argument(help="Its prices or paths, or an audit's config.")],
    config: Annotated[str | None, _option("What it simulates, in place of flags.", "FILE")] = None,
    model: Model = None,
    parameters: Parameters = None,
    maturity: Maturity = None,
    scheme: Annotated[str | None, _option("Its scheme, for a sharper test.", "NAME")] = None,
    steps: Annotated[str | None, _option("Its steps, if the file does not say.", "N")] = None,
    paths: Annotated[str | None, _option("Its paths, for prices with no error.", "N")] = None,
    tolerance: Annotated[
        str | None, _option("An error in a price that is allowed.", "X", "--tol", "--tolerance")
    ] = None,
    seed: Annotated[str | None, _option("The seed of our own paths [default: 1].", "N")] = None,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    plot_format: Plots = PlotFormat.png,
    quiet: Quiet = False,
    strict: Annotated[bool, typer.Option("--strict", hidden=True)] = False,  # It always is.
    as_json: Json = False,
) -> None:
    """Check another engine's prices or paths. Exits with 3 if they fail."""
    from sdecli.cli.audit import print_verdict, read_flags
    from sdecli.cli.running import run_spec

    spec = read_flags(engine, config, context.obj, _overrides(settings), quiet)
    print_json = print_verdict if as_json else None
    status = run_spec(spec, out, threads, scheduler, not no_plots, quiet, plot_format, print_json)
    raise typer.Exit(status)


@app.command("list", epilog=_examples("list", "list schemes"))
def list_command(
    topic: Annotated[Topic | None, typer.Argument(case_sensitive=False)] = None,
) -> None:
    """List models, schemes, estimators, sets or configs."""
    from sdecli.cli.listing import print_listing

    print_listing([topic] if topic else list(Topic))


@app.command(epilog=_examples("init my_study", "init sabr_study --from sabr"))
def init(
    name: Annotated[str, typer.Argument(help="The file to write; .yaml is added.")],
    source: Annotated[
        str | None, _option("Start from this bundled config.", "NAME", "--from")
    ] = None,
) -> None:
    """Write a commented config to start from."""
    from sdecli.cli.starter import write_starter

    path, *needed = write_starter(name, source)
    beside = f", and beside it {' and '.join(file.name for file in needed)}" if needed else ""
    print(printable(f"Wrote {path}{beside}. Edit it, then: sdecli run {path}"))


@app.command(epilog=_examples("check my_study.yaml"))
def check(config: Config, settings: Settings = None) -> None:
    """Validate a config and count its rows, without running it."""
    spec = _load(config, settings)
    from sdecli.cli.running import describe_spec

    describe_spec(config, spec)


@app.command(
    epilog=_examples("show results/heston_set3", "show results/heston_set3 --format latex")
)
def show(
    folder: Annotated[Path, typer.Argument(help="A finished run's folder.")],
    style: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.text,
    everything: Annotated[bool, typer.Option("--all", help="Print every row.")] = False,
) -> None:
    """Print a finished run's tables again, or its report."""
    from sdecli.cli.showing import show_folder

    show_folder(folder, style, everything)


def main() -> None:
    # Imports make many objects and no garbage: collecting it, then and at exit, is a fifth of a
    # short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        try:
            app(prog_name="sdecli")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except (ConfigError, RunError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE):
            raise
        with contextlib.suppress(OSError):
            sys.stdout.close()  # Otherwise Python tries again at exit, and complains.
        if error.errno != errno.EPIPE:  # A reader such as `head` has had enough.
            print(f"error: cannot write the output: {error.strerror}", file=sys.stderr)
        sys.exit(1)
