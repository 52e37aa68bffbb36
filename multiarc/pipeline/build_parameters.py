"""Applies [parameters], [priors] and [simulation] to the parameters that the models declare."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from multiarc.astro.units import DIMENSIONLESS, positive_quantity, quantity
from multiarc.errors import InputError, located, some_of, suggestion
from multiarc.estimation.parameters import Correlation, Parameter, priors_of
from multiarc.pipeline.problem import ParameterSet, random_stream
from multiarc.pipeline.schema import ParameterSection, PriorSection, Run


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
    """Serves the globals and each arc's locals in turn. `finish` then reports unused keys."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._rules = Selector(run.parameters)
        self._errors = Selector(run.simulation.start_errors if run.simulation else ())
        self._priors_left = dict(run.priors)
        self._known: set[str] = set()

    def configured(self, parameters: Sequence[Parameter]) -> list[Parameter]:
        """The parameters with the roles, values and sigmas of [parameters]."""
        result = []
        for parameter in parameters:
            self._known.update((parameter.name, *parameter.groups))
            for key in self._rules.keys_for(parameter):
                with located(
                    f"parameters.{key}" + f" ({parameter.name})" * (key != parameter.name)
                ):
                    parameter = _with_rule(parameter, self._run.parameters[key])
            result.append(parameter)
        return result

    def parameter_set(
        self, scope: str, parameters: Sequence[Parameter], correlations: Sequence[Correlation] = ()
    ) -> ParameterSet:
        """Add the priors to configured parameters. `scope` names their random stream."""
        by_name, correlations = {p.name: p for p in parameters}, list(correlations)
        for label, section in list(self._priors_left.items()):
            if section.parameters and all(name in by_name for name in section.parameters):
                del self._priors_left[label]
                with located(f"priors.{label}"):
                    correlations.append(_correlation(f"priors.{label}", section, by_name))
        members = tuple(by_name.values())
        nominal = {p.name: p.value for p in members}
        for parameter in members:
            if parameter.role == "consider" and parameter.sigma is None:
                raise InputError(f"{parameter.name} is considered, so it needs a sigma")
        priors, considered = (priors_of(members, correlations, r) for r in ("solve", "consider"))
        plain = ParameterSet(members, priors, considered, nominal)
        if self._run.simulation is None:
            return plain
        return self._simulated(plain, random_stream(self._run.simulation.seed, f"values/{scope}"))

    def finish(self) -> None:
        for table, selector in (
            ("parameters", self._rules),
            ("simulation.start_errors", self._errors),
        ):
            for key in selector.unused:
                hint = suggestion(key, sorted(self._known))
                raise InputError(f"{table}: '{key}' matches no parameter{hint}")
        for label, section in self._priors_left.items():
            raise InputError(
                f"priors.{label}: {some_of(section.parameters) or 'its parameters'} must be single "
                "parameters of this run, all global or all in one arc"
            )

    def _simulated(self, plain: ParameterSet, random: np.random.Generator) -> ParameterSet:
        """Make the stated values the truth, and the estimator's knowledge as wrong as it claims.

        A random process is the other way round: its prior stays, and its truth is drawn.
        """
        truth, start, priors = dict(plain.start), dict(plain.start), []
        for prior in (*plain.priors, *plain.considered_priors):
            drawn = prior.mean + np.linalg.solve(prior.root, random.normal(size=len(prior.names)))
            (truth if prior.is_process else start).update(zip(prior.names, drawn, strict=True))
            priors.append(prior if prior.is_process else dataclasses.replace(prior, mean=drawn))
        members = tuple(
            dataclasses.replace(p, value=float(start[p.name])) for p in plain.parameters
        )
        errors = self._run.simulation.start_errors if self._run.simulation else {}
        for parameter in members:
            keys = self._errors.keys_for(parameter)
            if keys and parameter.role == "solve":
                with located(f"simulation.start_errors.{keys[-1]}"):
                    size = _read(errors[keys[-1]], parameter)
                start[parameter.name] = truth[parameter.name] + size * random.normal()
        return ParameterSet(
            members, tuple(priors[: len(plain.priors)]), plain.considered_priors, start, truth
        )


def _read(text: str, parameter: Parameter, reader: Callable[[str, str], float] = quantity) -> float:
    """A quantity in the parameter's unit."""
    if not parameter.other_units:
        return reader(text, parameter.unit)
    sizes, (number, _, word) = dict(parameter.other_units), text.strip().partition(" ")
    if word.strip() in sizes:
        return reader(number, DIMENSIONLESS) * sizes[word.strip()]
    return reader(text, DIMENSIONLESS) * sizes[DIMENSIONLESS]


def _with_rule(parameter: Parameter, rule: ParameterSection) -> Parameter:
    value, sigma, role = parameter.value, parameter.sigma, parameter.role
    if rule.value is not None:
        value = _read(rule.value, parameter)
    if rule.sigma is not None:
        sigma = None if rule.sigma == "none" else _read(rule.sigma, parameter, positive_quantity)
        role = "solve" if role == "fixed" else role
    return dataclasses.replace(parameter, value=value, sigma=sigma, role=rule.role or role)


def _correlation(label: str, section: PriorSection, by_name: dict[str, Parameter]) -> Correlation:
    """Also gives the members in `by_name` their sigmas."""
    names, rows = section.parameters, section.correlation
    if any(len(listed) != len(names) for listed in (set(names), section.sigma, rows, *rows)):
        raise InputError(
            "needs one sigma, one row and one column for each of its distinct parameters"
        )
    matrix = np.array(rows)
    if not (np.allclose(matrix, matrix.T, 0, 1e-12) and np.allclose(np.diag(matrix), 1, 0, 1e-12)):
        raise InputError("correlation must be symmetric, with ones on its diagonal")
    for name, sigma in zip(names, section.sigma, strict=True):
        with located(name):
            if by_name[name].role == "fixed":
                raise InputError("is fixed; solve it in [parameters], or leave it out here")
            if by_name[name].sigma is not None:
                raise InputError("already has a sigma; give it in one place")
            size = _read(sigma, by_name[name], positive_quantity)
        by_name[name] = dataclasses.replace(by_name[name], sigma=size)
    return Correlation(label, tuple(names), matrix)
