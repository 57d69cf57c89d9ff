"""Putting our engine in the places where pyMaBoSS calls MaBoSS, and taking it out again."""

import hashlib
import inspect
import pkgutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from importlib import import_module, metadata
from typing import Any, NamedTuple

from mabossgen.errors import MabossgenError

_KNOWN_VERSION = "0.8.17"


class Hook(NamedTuple):
    """A function or class of pyMaBoSS's, and what `enable` replaces it with."""

    owner: str
    name: str
    parameters: str
    # A `module:function` of this package, which is called with pyMaBoSS's own and then with the
    # arguments. Without one, the hook is only checked.
    replacement: str | None = None


# Whatever is not listed here runs as it does without us.
HOOKS = (
    Hook("maboss:Simulation", "check", "self command", "models:check"),
    Hook("maboss:Simulation", "get_logical_rules", "self", "models:logical_rules"),
    # cmaboss's own ends the whole process at a rate that it cannot turn into a rule.
    Hook(
        "maboss.cmabosssimulation:CMaBoSSSimulation",
        "get_logical_rules",
        "self",
        "models:logical_rules",
    ),
    Hook("maboss:Simulation", "str_cfg", "self"),
    Hook("maboss:Ensemble", "get_maboss_cmd", "self"),
    Hook("maboss:Ensemble", "set_models_path", "self path", "ensembles:list_members"),
    Hook(
        "maboss:EnsembleResult",
        "__init__",
        "self simulation workdir overwrite prefix",
        "ensembles:run",
    ),
    Hook(
        "maboss:Simulation",
        "run",
        "self command workdir overwrite prefix cmaboss only_final_state steady_state max_extension",
    ),
    # A class is hooked at its constructor, so that it stays a class under all of its names.
    Hook("maboss.simulation", "Result", "simul command workdir overwrite prefix"),
    Hook("maboss:Result", "__init__", "self simul command workdir overwrite prefix", "results:run"),
    Hook(
        "maboss.simulation:CMaBoSSResult",
        "__init__",
        "self simul workdir overwrite prefix only_final_state steady_state max_extension",
        "cmaboss_results:run",
    ),
    Hook(
        "maboss.cmabosssimulation:CMaBoSSResult2",
        "__init__",
        "self sim workdir only_final_state prefix",
        "cmaboss_results:run_loaded",
    ),
    Hook(
        "maboss:PopSimulation",
        "__init__",
        "self network cfgs maboss_model cmaboss cmaboss_sim",
        "populations:create",
    ),
    Hook(
        "maboss:PopSimulation",
        "run",
        "self workdir prefix overwrite hexfloat cmaboss",
        "populations:run",
    ),
    Hook(
        "maboss.upp.results",
        "read_first_last_lines_from_trajectory",
        "f",
        "results:first_and_last_lines",
    ),
)

# These only save time, and must read exactly as pyMaBoSS does. So they are left out unless the
# source of its parser, which has this SHA-256 in the known version, is unchanged.
_PARSER_DIGEST = "a490aee2b8ca7bac265ebf71c5c0b8f1f483eb51a49a3ff84454127e9ed4b079"
_PARSER_HOOKS = (
    Hook("maboss.gsparser", "_read_cfg", "string", "loading:read_cfg"),
    Hook(
        "maboss.gsparser", "_read_bnd", "string is_internal_list in_graph_list", "loading:read_bnd"
    ),
)

_originals: dict[Hook, Any] = {}


class _Enabled(AbstractContextManager[None]):
    def __init__(self, was_enabled: bool) -> None:
        self._was_enabled = was_enabled

    def __enter__(self) -> None:
        enable()

    def __exit__(self, *exception: object) -> None:
        if not self._was_enabled:
            disable()

    def __repr__(self) -> str:
        return "<pyMaBoSS runs on mabossgen>"


def enable() -> AbstractContextManager[None]:
    """Make pyMaBoSS simulate with mabossgen from now on, in this process.

    It may be called before or after `import maboss`, and more than once. In a `with` statement,
    it restores at the end whichever engine was in use before.

    Examples
    --------
    >>> import maboss, mabossgen.pymaboss
    >>> with mabossgen.pymaboss.enable():
    ...     network = maboss.Network([maboss.Node("A", rt_up=1, rt_down=0)])
    ...     maboss.Simulation(network).run().get_nodes_probtraj().shape
    (40, 1)
    """
    was_enabled = bool(_originals)
    if not was_enabled:
        _import_pymaboss()
        # Everything is checked and imported first, so that a refusal leaves nothing changed.
        hooks = HOOKS + _PARSER_HOOKS if _has_known_parser() else HOOKS
        found = {hook: _original(hook) for hook in hooks}
        ours = {
            hook: _with_original(hook, original)
            for hook, original in found.items()
            if hook.replacement
        }
        for hook, replacement in ours.items():
            _originals[hook] = found[hook]
            setattr(pkgutil.resolve_name(hook.owner), hook.name, replacement)
    return _Enabled(was_enabled)


def disable() -> None:
    """Give pyMaBoSS its own engine back. Results that were made meanwhile stay usable."""
    while _originals:
        hook, original = _originals.popitem()
        setattr(pkgutil.resolve_name(hook.owner), hook.name, original)


def _import_pymaboss() -> None:
    try:
        import_module("maboss")
    except ImportError as error:
        raise MabossgenError(
            f"pyMaBoSS cannot be imported ({error}); run `pip install maboss`"
        ) from None


def _has_known_parser() -> bool:
    try:
        modules = map(import_module, ("maboss.gsparser", "maboss.logic"))
        source = "".join(map(inspect.getsource, modules))
    except (ImportError, OSError):
        return False
    return hashlib.sha256(source.encode()).hexdigest() == _PARSER_DIGEST


def _original(hook: Hook) -> Any:
    name = f"{hook.owner.replace(':', '.')}.{hook.name}"
    try:
        original = getattr(pkgutil.resolve_name(hook.owner), hook.name)
        parameters = inspect.signature(original).parameters.values()
    except (AttributeError, ImportError, TypeError):
        raise _other_version(f"it has no {name}") from None
    named = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    expected = hook.parameters.split()
    # A wrapper that passes on whatever it is given names only some of them.
    if len(named) < len(parameters) and named == expected[: len(named)]:
        return original
    # A later version may have added optional ones.
    added = list(parameters)[len(expected) :]
    if named[: len(expected)] != expected or any(each.default is each.empty for each in added):
        raise _other_version(f"its {name} takes ({', '.join(named)}), not ({', '.join(expected)})")
    return original


def _with_original(hook: Hook, original: Any) -> Callable[..., Any]:
    try:
        ours = pkgutil.resolve_name(f"mabossgen.pymaboss.{hook.replacement}")
    except ImportError as error:
        raise _other_version(str(error)) from None
    signature = inspect.signature(original)
    later = list(signature.parameters.values())[len(hook.parameters.split()) :]
    added = {each.name: each.default for each in later if each.default is not each.empty}

    @wraps(original)
    def hooked(*arguments: Any, **options: Any) -> Any:
        if added:
            arguments, options = (), signature.bind(*arguments, **options).arguments
            for name, default in added.items():
                if options.pop(name, default) != default:
                    raise _other_version(f"we do not know what its argument {name} does")
            arguments = (options.pop(next(iter(signature.parameters))),)
        return ours(original, *arguments, **options)

    return hooked


def _other_version(difference: str) -> MabossgenError:
    try:
        installed = f"pyMaBoSS {metadata.version('maboss')}"
    except metadata.PackageNotFoundError:
        installed = "this pyMaBoSS"
    return MabossgenError(
        f"mabossgen cannot be the engine of {installed}: {difference}. Run "
        f"`pip install maboss=={_KNOWN_VERSION}`, or use `mabossgen link`, which suits any version"
    )
