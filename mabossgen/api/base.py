"""What every kind of model can do: be changed into a new one, run and saved."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, Unpack

from mabossgen.api import arguments
from mabossgen.api.doses import drugs_given
from mabossgen.errors import ModelError
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.formulas import Kind, with_formulas
from mabossgen.formats.rules import stored_rules
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug, RateFactors
from mabossgen.model.frozen import FrozenDict
from mabossgen.model.limits import MAX_ATTRACTORS
from mabossgen.model.network import Network
from mabossgen.model.settings import Formula, Settings
from mabossgen.model.statements import Statement
from mabossgen.model.values import as_count, option_values
from mabossgen.simulation.options import RunKeywords, RunOptions, SettingKeywords

if TYPE_CHECKING:
    from mabossgen.results.record import Record
    from mabossgen.simulation.driver import Engine

_Result_co = TypeVar("_Result_co", covariant=True)
_Model = TypeVar("_Model", bound="BaseModel[Any]")


class Change(NamedTuple):
    """What a model gains. A mutation of None lets its node go."""

    statements: tuple[Statement, ...] = ()
    overrides: Mapping[str, float] = FrozenDict()
    mutations: Mapping[str, bool | None] = FrozenDict()
    drugs: tuple[Drug, ...] = ()
    rate_factors: tuple[RateFactors, ...] = ()
    formulas: tuple[Formula, ...] | None = None  # all readouts and events, in place of its own


class BaseModel(ABC, Generic[_Result_co]):
    """A network, an ensemble or a population, with its settings. It never changes."""

    # As messages name it, and the options of a run that make no sense for it, each with advice.
    _kind: ClassVar[str]
    _refused_options: ClassVar[Mapping[str, str]]

    if TYPE_CHECKING:

        @property
        def settings(self) -> Settings:
            """The checked values of its configuration."""

    @property
    @abstractmethod
    def network(self) -> Network:
        """The nodes and their rules."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """A copy of the variables' values, by name without the `$`."""

    @property
    @abstractmethod
    def mutations(self) -> dict[str, str]:
        """The nodes that are held, each with "ON" or "OFF"."""

    @abstractmethod
    def _changed(self, change: Change) -> Self: ...

    @abstractmethod
    def _with_rules(self, rules: Mapping[str, str]) -> Self: ...

    @abstractmethod
    def _engine(self, options: RunOptions) -> "tuple[Engine, Settings]":
        """What simulates the model, and the settings to give it."""

    @abstractmethod
    def _result(self, record: "Record", engine: "Engine", options: RunOptions) -> _Result_co: ...

    @property
    def _name(self) -> str:
        from mabossgen.results.record import name_of

        return name_of(self.network)

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node's name, in MaBoSS's order."""
        return self.network.names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The nodes that are not internal."""
        return self.settings.outputs(self.network)

    @property
    def measured(self) -> tuple[str, ...]:
        """What a study reports of each row: the outputs, and then the readouts."""
        return self.settings.measured(self.network)

    def mutate(self, mutations: Mapping[str, str | int | None] | str) -> Self:
        """Hold nodes on or off from time 0, as a knock-in or a knock-out does.

        Parameters
        ----------
        mutations
            For each node, "ON" or "OFF" (or 1 or 0). "WT" undoes an earlier mutation. A species
            with levels takes a level. Or the name of a mutant that GINsim's archive stores.

        Examples
        --------
        >>> model.mutate({"Signal": "OFF"}).mutations
        {'Signal': 'OFF'}
        """
        model = self._changed(Change(mutations=arguments.mutation_states(self.network, mutations)))
        rules = isinstance(mutations, str) and stored_rules(self.network, mutations)
        return model.with_rules(rules) if rules else model

    def treat(
        self,
        doses: Mapping[Any, float],
        mode: str = "cells",
        start: float = 0,
        end: float | None = None,
    ) -> Self:
        """Give drugs, beside any that the model already has.

        Parameters
        ----------
        doses
            For each drug, its dose from 0 to 1. "AKT" inhibits that node, and "p53:ON" activates
            one. "AKT+ERK", or a tuple, is one drug whose targets are hit together.
        mode
            With "cells", the dose is the probability that a trajectory has the targets held, even
            against a mutation. With "rate", an inhibitor scales its targets' `rate_up` by
            1 - dose, and an activator their `rate_down`. In a population each cell is hit or missed
            by itself, and her daughters are like her.
        start, end
            When the drugs are given, and when they are washed out: by default never.

        Examples
        --------
        >>> treated = model.treat({"Signal": 0.25})
        >>> treated.run(exact=True).final_nodes().Proba.round(2).to_dict()
        {'Signal': 0.75, 'Target': 0.5}
        >>> pulse = model.treat({"Target": 0.9}, mode="rate", start=1, end=3)
        """
        return self._changed(Change(drugs=(*drugs_given(self.network, doses, mode, start, end),)))

    def with_parameters(self, parameters: Mapping[str, float]) -> Self:
        """Set `parameters`, by name with or without the `$`. What the `.cfg` derives follows.

        Examples
        --------
        >>> model.with_parameters({"$k": 0.5}).parameters
        {'k': 0.5}
        """
        return self._changed(Change(overrides=arguments.parameter_values(parameters)))

    def with_initial(self, initial: "Mapping[Any, Any] | pd.DataFrame | str") -> Self:
        """Set the initial condition of some nodes. The others keep theirs.

        Parameters
        ----------
        initial
            For a node: 0, 1 or its probability of starting on. For a tuple of nodes: a joint
            table of weights, as in `{("A", "B"): {(0, 1): 0.25, (1, 1): 0.75}}`. It may also be a
            table from `Result.final`, `last_states`, `fixed_points` or `final_nodes`, to start
            from where a run ended, or the name of a state that GINsim's archive stores. A species
            with levels takes a level, or a weight for each.

        Examples
        --------
        >>> half = model.with_initial({"Signal": 0.5})
        >>> later = model.with_initial(result.final())
        """
        return self._extended(arguments.initial_statements(self.network, initial, self.outputs))

    def with_outputs(self, outputs: Iterable[str]) -> Self:
        """Make results report the nodes named in `outputs`. All others become internal.

        Examples
        --------
        >>> model.with_outputs(["Target"]).outputs
        ('Target',)
        """
        return self._extended(arguments.output_statements(self.network, outputs))

    def with_readouts(self, readouts: Mapping[str, str]) -> Self:
        """Report the means over cells of some expressions, wherever the outputs are reported.

        Parameters
        ----------
        readouts
            For each new name, a `.bnd` expression of any nodes, `$variables` and earlier readouts.
            They join those that the model has, or replace one of the same name.

        Examples
        --------
        >>> scored = model.with_readouts({"Score": "Signal - 3 * Target"})
        >>> scored.run(exact=True).final_nodes().Proba.round(2).to_dict()
        {'Signal': 1.0, 'Target': 0.67, 'Score': -1.0}
        """
        return self._with_formulas("readout", readouts)

    def with_events(self, events: Mapping[str, str]) -> Self:
        """Record when some conditions turn true in each cell. True at the start counts as time 0.

        See `Result.events` for what a run then gives. A study gets NAME_share and NAME_median.

        Parameters
        ----------
        events
            For each new name, its condition, which is written as a readout is.

        Examples
        --------
        >>> model.with_events({"on": "Signal & Target"}).run().event_orders().index[0]
        'on'
        """
        return self._with_formulas("event", events)

    def with_settings(self, **settings: Unpack[SettingKeywords]) -> Self:
        """Change the settings of a run. None leaves a setting as it is.

        Parameters
        ----------
        samples
            The number of trajectories: of all an ensemble's members together, or of populations.
        max_time
            The time at which each trajectory ends.
        time_tick
            The length of a window, over which a row of results is averaged.
        seed
            The random seed. Giving one turns `use_physrandgen` off.
        discrete_time
            Make one transition in each tick.
        statdist_traj_count
            How many trajectories are clustered into stationary distributions.
        statdist_cluster_threshold
            The similarity at which two of them are in one cluster.
        display_traj
            Write every trajectory when the result is saved.
        **settings
            Any other setting, under its name in a `.cfg`, such as `thread_count`.

        Examples
        --------
        >>> model.with_settings(samples=500, max_time=20)
        <Model nodes=2 outputs=2 samples=500 max_time=20>
        """
        return self._extended(arguments.option_statements(option_values(settings)))

    def with_rules(self, rules: Mapping[str, str]) -> Self:
        """Replace or add the logic of some nodes, which keep their rates. It needs a new compile.

        Parameters
        ----------
        rules
            For each node, its logic as a `.bnd` would have it.

        Examples
        --------
        >>> model.with_rules({"Signal": "!Target"}).attractors().kind.tolist()
        ['cycling']
        """
        return self._with_rules(rules)

    def attractors(
        self,
        by: Iterable[str] | None = None,
        *,
        shares: bool = True,
        limit: int = MAX_ATTRACTORS,
        **options: Unpack[RunKeywords],
    ) -> "pd.DataFrame":
        """List every minimal trap space, with the share of cells that enters it, however late.

        The list follows the rates, mutants, lasting drugs and the inputs that the initial
        condition fixes. It also holds those that no cell reached.

        Parameters
        ----------
        by
            Nodes. The rows that agree on them are merged, and `attractors` counts them.
        shares
            False lists them without simulating.
        limit
            A model with more than this is refused.
        **options
            As in `run`. Without `samples`, it takes the model's, up to 100,000. Cells are followed
            past `max_time` until all have entered one, or the rest have made 100,000 flips each.
            Their share is then warned of, and kept in the table's `attrs["not_entered"]`.

        Returns
        -------
        pandas.DataFrame
            The commonest first: `kind` ("fixed point" or "cycling", or "both" for a merged row),
            `share`, `share_error`, and each node as 0, 1, or NaN where it keeps changing.

        Examples
        --------
        >>> model.attractors()
              kind  share  share_error  Signal  Target
        0  cycling    1.0          0.0     1.0     NaN
        """
        from mabossgen.api.model import single_network
        from mabossgen.attractors.table import attractor_table

        model = single_network(self, "a list of attractors")
        names = None if by is None else [*dict.fromkeys(arguments.node_names(self.network, by))]
        run = RunOptions.of(options, ("by", "shares", "limit"))
        most = as_count(limit, "limit")
        return attractor_table(model.program, self.settings, names, most, run if shares else None)

    def with_config(self, text: str) -> Self:
        """Apply the `.cfg` lines in `text`, after those that the model already has.

        Examples
        --------
        >>> model.with_config("Signal.schedule = 2:0; Signal.is_internal = 1;").outputs
        ('Target',)
        """
        return self._extended(parse_configuration(arguments.as_text(text, "a .cfg"), "<cfg>"))

    def run(self, **options: Unpack[RunKeywords]) -> _Result_co:
        """Simulate the model. Its network is compiled first, if that has never been done.

        With many outputs, the table of all states over time costs far more than the rest. It is
        then made only when it is asked for, by replaying the same trajectories.

        Parameters
        ----------
        samples, max_time, time_tick, seed, discrete_time, **options
            Settings for this run alone, as in `with_settings`.
        precision
            Take as many samples as bring every output's standard error, in every window, down to
            this. `samples`, if it is given too, is the cap. A population's numbers of cells are
            judged relative to its size, here and in `steady_state`.
        steady_state
            Double `max_time`, up to 16,384-fold, until no output moves by more than this.
        workers
            How many processes to use: by default all allowed cores, up to `thread_count`.
        executor
            A `concurrent.futures` executor or a Dask client, to use in place of `workers`.
        final
            Record only the state at `max_time`, which is faster.
        nodes_only
            Record nodes but no states.
        exact
            Solve the master equation of a small model, without sampling.
        kernel
            "lanes", "scalar", or "auto" for the fastest that suits the model.
        memory
            The budget of the table of states, in MiB: by default MABOSSGEN_MEMORY, or else 2048.
        progress
            A function that is called now and then with the work done and the work in all. A
            replay calls it again.
        random_sampling
            For an ensemble: draw each trajectory's member at random, in place of sharing the
            samples evenly. The errors then include the differences between members.
        max_cells
            For a population: stop with an error past this size. By default it may gain 100
            million cells.

        Examples
        --------
        >>> model.run(samples=2000, seed=7).samples
        2000
        """
        from mabossgen.api.computation import run

        return run(self, RunOptions.of(options))

    def _with_formulas(self, kind: Kind, texts: Mapping[str, str]) -> Self:
        settings = with_formulas(self.network, self.settings, kind, texts)
        return self._changed(Change(formulas=(*settings.readouts, *settings.events)))

    def _extended(self, statements: Iterable[Statement]) -> Self:
        return self._changed(Change(tuple(statements)))

    def _in_brief(self) -> str:
        held = [f"{name}={state}" for name, state in self.mutations.items()]
        drugs = [drug.label for drug in self.settings.drugs]
        run = f"samples={self.settings.sample_count} max_time={self.settings.max_time:g}"
        return " ".join([run, *held, *drugs])


def checked_model(model: _Model, feature: str = "a study") -> _Model:
    """The `model` that a user gave to a `feature`, unless it is something else, such as a path."""
    if not isinstance(model, BaseModel):
        raise ModelError(f"{feature} takes a model from mabossgen.load, not {model!r:.80}")
    return model
