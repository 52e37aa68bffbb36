"""Applies [parameters], [priors] and [simulation] to the parameters that the models declare."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import DIMENSIONLESS, positive_quantity, quantity
from multiarc.context.keys import ParameterSection, PriorSection, Rules, SimulationSection
from multiarc.errors import InputError, InputErrors, located, some_of, suggestion
from multiarc.estimation.parameter_set import ParameterSet, random_stream
from multiarc.estimation.parameters import Correlation, Parameter, correlation_root, priors_of

# The values, and a root of the covariance, that a previous solution gives some parameters.
PreviousEstimates = Callable[[PriorSection, Sequence[Parameter]], tuple[Floats, Floats]]


class Selector:
    """Finds the keys that address a parameter: wildcards first, then groups, then its name."""

    def __init__(self, keys: Iterable[str]) -> None:
        self.unused = dict.fromkeys(keys)
        self._order = {key: index for index, key in enumerate(self.unused)}
        # A wildcard stays within one part of a name.
        self._wildcards = {
            key: re.compile(re.escape(key).replace(r"\*", "[^.]*").replace(r"\?", "[^.]"))
            for key in self._order
            if "*" in key or "?" in key
        }

    def keys_for(self, parameter: Parameter) -> list[str]:
        names = (*parameter.groups, parameter.name)
        keys = [k for k, pattern in self._wildcards.items() if any(map(pattern.fullmatch, names))]
        keys += [name for name in names if name in self._order]
        for key in keys:
            self.unused.pop(key, None)
        return keys


class ParameterRules:
    """Serves the globals and each arc's locals in turn. `finish` then notes unused keys.

    With `covariance_only`, a simulation draws nothing: every value is the true one.
    """

    def __init__(
        self,
        run: Rules,
        previous: PreviousEstimates,
        covariance_only: bool,
        input_errors: InputErrors,
    ) -> None:
        self._input_errors = input_errors
        self._run, self._previous, self._covariance_only = run, previous, covariance_only
        self._simulation = run.simulation or SimulationSection()
        self._rules = Selector(run.parameters)
        self._truths = Selector(self._simulation.truth)
        self._errors = Selector(self._simulation.start_errors)
        self._priors_left = dict(run.priors)
        self._known: set[str] = set()

    def configured(self, parameters: Sequence[Parameter]) -> list[Parameter]:
        """The parameters with the roles, values and sigmas of [parameters]."""
        result = []
        for parameter in parameters:
            self._known.update((parameter.name, *parameter.groups))
            for key in self._rules.keys_for(parameter):
                which = "" if key == parameter.name else f" ({parameter.name})"
                with self._input_errors.noted(f"parameters.{key}{which}"):
                    parameter = _with_rule(parameter, self._run.parameters[key])
            result.append(parameter)
        return result

    def parameter_set(
        self, scope: str, parameters: Sequence[Parameter], correlations: Sequence[Correlation] = ()
    ) -> ParameterSet:
        """Add the priors to configured parameters. `scope` names their random stream."""
        by_name, correlations = {p.name: p for p in parameters}, list(correlations)
        for label, section in list(self._priors_left.items()):
            with self._input_errors.noted(f"priors.{label}"):
                if found := self._correlation(f"priors.{label}", section, by_name):
                    correlations.append(found)
                    del self._priors_left[label]
        members = tuple(by_name.values())
        nominal = {p.name: p.value for p in members}
        for parameter in members:
            if parameter.role == "consider" and parameter.sigma is None:
                raise InputError(f"{parameter.name} is considered, so it needs a sigma")
        priors, considered = (priors_of(members, correlations, r) for r in ("solve", "consider"))
        plain = ParameterSet(members, priors, considered, nominal)
        truths = self._addressed(members, self._truths, "truth")
        solved = [p for p in members if p.role == "solve"]
        errors = self._addressed(solved, self._errors, "start_errors")
        if self._covariance_only:
            return _at_the_truth(plain, truths)
        if self._run.simulation is None:
            return plain
        random = random_stream(self._simulation.seed, f"values/{scope}")
        return _simulated(plain, truths, errors, random)

    def finish(self) -> None:
        for table, selector in (
            ("parameters", self._rules),
            ("simulation.truth", self._truths),
            ("simulation.start_errors", self._errors),
        ):
            for key in selector.unused:
                hint = suggestion(key, sorted(self._known))
                kind = "solved " if selector is self._errors else ""
                self._input_errors.add(table, f"'{key}' matches no {kind}parameter{hint}")
        for label, section in self._priors_left.items():
            self._input_errors.add(
                f"priors.{label}",
                f"{some_of(section.parameters) or 'its parameters'} must be "
                f"{'' if section.solution else 'single '}parameters of this run, all global or "
                "all in one arc",
            )

    def _addressed(
        self, parameters: Sequence[Parameter], selector: Selector, key: str
    ) -> dict[str, float]:
        """What a table of [simulation] says for each of these parameters."""
        found = {}
        for parameter in parameters:
            if entries := selector.keys_for(parameter):
                with located(f"simulation.{key}.{entries[-1]}"):
                    text = getattr(self._simulation, key)[entries[-1]]
                    reader = _read_value if key == "truth" else _read
                    found[parameter.name] = reader(text, parameter)
        return found

    def _correlation(
        self, label: str, section: PriorSection, by_name: dict[str, Parameter]
    ) -> Correlation | None:
        """If the prior's members are all in `by_name`, they get their sigmas there."""
        stated = not section.solution
        if [section.sigma, section.correlation].count(None) != (0 if stated else 2):
            raise InputError("needs either sigma and correlation, or a solution")
        if stated:
            known = section.parameters and all(name in by_name for name in section.parameters)
            return _stated_correlation(label, section, by_name) if known else None
        selector = Selector(section.parameters)
        names = [name for name, parameter in by_name.items() if selector.keys_for(parameter)]
        if selector.unused or not names:
            return None
        values, root = self._previous(section, [by_name[name] for name in names])
        sigmas = np.linalg.norm(root, axis=1)
        for name, value, sigma in zip(names, values.tolist(), sigmas.tolist(), strict=True):
            rules = [self._run.parameters[key] for key in self._rules.keys_for(by_name[name])]
            if by_name[name].sigma is not None or any(rule.value for rule in rules):
                raise InputError(f"{name} already has a sigma or a value; give it in one place")
            role = by_name[name].role if any(rule.role for rule in rules) else "solve"
            by_name[name] = dataclasses.replace(
                by_name[name], value=value, sigma=section.scale * sigma, role=role
            )
        return Correlation(label, tuple(names), root / sigmas[:, None])


def _moved(parameter: Parameter, value: float) -> Parameter:
    """A log-normal prior keeps its relative width."""
    relative = parameter.positive and parameter.sigma
    sigma = relative * value / parameter.value if relative else parameter.sigma
    return dataclasses.replace(parameter, value=float(value), sigma=sigma)


def _at_the_truth(plain: ParameterSet, truths: dict[str, float]) -> ParameterSet:
    values = plain.start | truths
    priors, considered = (
        tuple(dataclasses.replace(p, mean=np.array([values[n] for n in p.names])) for p in group)
        for group in (plain.priors, plain.considered_priors)
    )
    members = tuple(_moved(p, values[p.name]) for p in plain.parameters)
    return ParameterSet(members, priors, considered, values)


def _simulated(
    plain: ParameterSet,
    truths: dict[str, float],
    errors: dict[str, float],
    random: np.random.Generator,
) -> ParameterSet:
    """Make the stated values the truth, and the estimator's knowledge as wrong as it claims.

    A random process is the other way round: its prior stays, and its truth is drawn. A parameter
    with one of the `truths` keeps its stated value, and nothing is drawn for it.
    """
    truth, start, priors = dict(plain.start), dict(plain.start), []
    for prior in (*plain.priors, *plain.considered_priors):
        drawn = np.where([name in truths for name in prior.names], prior.mean, prior.drawn(random))
        (truth if prior.is_process else start).update(zip(prior.names, drawn.tolist(), strict=True))
        priors.append(prior if prior.is_process else dataclasses.replace(prior, mean=drawn))
    truth |= truths
    members = tuple(_moved(p, start[p.name]) for p in plain.parameters)
    for p in members:
        if p.name in errors:
            start[p.name] = p.stepped(truth[p.name], errors[p.name] * random.normal())
    count = len(plain.priors)
    return ParameterSet(members, tuple(priors[:count]), tuple(priors[count:]), start, truth)


def _read_value(text: str, parameter: Parameter) -> float:
    if "%" in text:
        raise InputError("only a sigma can be a percentage")
    return _read(text, parameter, positive_quantity if parameter.positive else quantity)


def _read(text: str, parameter: Parameter, reader: Callable[[str, str], float] = quantity) -> float:
    """A quantity in the parameter's unit, or a percentage of its value."""
    if text.rstrip().endswith("%"):
        if parameter.value == 0:
            raise InputError(f"'{text}' of a value of zero is zero")
        return reader(text.rstrip()[:-1], DIMENSIONLESS) / 100 * abs(parameter.value)
    if not parameter.other_units:
        return reader(text, parameter.unit)
    sizes, (number, _, word) = dict(parameter.other_units), text.strip().partition(" ")
    if word.strip() in sizes:
        return reader(number, DIMENSIONLESS) * sizes[word.strip()]
    return reader(text, DIMENSIONLESS) * sizes[DIMENSIONLESS]


def _with_rule(parameter: Parameter, rule: ParameterSection) -> Parameter:
    value, sigma, role = parameter.value, parameter.sigma, parameter.role
    if rule.value is not None:
        value = _read_value(rule.value, parameter)
        parameter = dataclasses.replace(parameter, value=value)
    if rule.sigma is not None:
        sigma = None if rule.sigma == "none" else _read(rule.sigma, parameter, positive_quantity)
        role = "solve" if role == "fixed" else role
    return dataclasses.replace(parameter, value=value, sigma=sigma, role=rule.role or role)


def _stated_correlation(
    label: str, section: PriorSection, by_name: dict[str, Parameter]
) -> Correlation:
    names, sigmas, rows = section.parameters, section.sigma or [], section.correlation or []
    if any(len(listed) != len(names) for listed in (set(names), sigmas, rows, *rows)):
        raise InputError(
            "needs one sigma, one row and one column for each of its distinct parameters"
        )
    matrix = np.array(rows)
    if not (np.allclose(matrix, matrix.T, 0, 1e-12) and np.allclose(np.diag(matrix), 1, 0, 1e-12)):
        raise InputError("correlation must be symmetric, with ones on its diagonal")
    for name, sigma in zip(names, sigmas, strict=True):
        with located(name):
            if by_name[name].role == "fixed":
                raise InputError("is fixed; solve it in [parameters], or leave it out here")
            if by_name[name].sigma is not None:
                raise InputError("already has a sigma; give it in one place")
            size = section.scale * _read(sigma, by_name[name], positive_quantity)
        by_name[name] = dataclasses.replace(by_name[name], sigma=size)
    return Correlation(label, tuple(names), correlation_root("correlation", matrix))
