"""Finds the simplest form of the law that the loops call for, from many starts."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.tools.fitting.estimate import Estimate, Signal
from ferrofenics.tools.fitting.traces import Artefacts, Trace
from ferrofenics.tools.fitting.unknowns import Point, population_count, population_keys

MAIN_KEYS = ("coercive_field", "saturation_polarization", "hardening")
_MOST_CHOSEN = 4
_SEARCHED_POINTS, _FINAL_POINTS = 2400, 16_000  # of all loops together
_USUAL_YIELD, _USUAL_RATE = 0.002, 0.05
_OTHER_RATE = 1.9  # the least ratio of two loops' frequencies that can show a rate
_WORTHWHILE = 0.93  # an addition has to lower the error to this share
# Saturation shows only if a loop goes this far past it, as a share of the largest field.
_PAST_SATURATION = 0.04


def _logarithms(values: Mapping[str, float]) -> Point:
    return {key: float(np.log(abs(value) or 1e-12)) for key, value in values.items()}


def shows_rate(traces: list[Trace]) -> bool:
    """Whether all have times, and either differ in rate or hold their field."""
    rates = [trace.frequency for trace in traces if trace.frequency is not None]
    is_held = any(trace.held_from is not None for trace in traces)
    return len(rates) == len(traces) and (is_held or max(rates) > _OTHER_RATE * min(rates))


def _first_estimate(traces: list[Trace], base: Ferroelectric) -> Estimate:
    """At the base's values, with the constants that these loops can show."""
    quantities = {name for trace in traces for name in trace.signals}
    keys = ["permittivity"] * ("polarization" in quantities) + [*MAIN_KEYS]
    keys += ["saturation_strain"] * (
        quantities != {"polarization"} or any(t.preload for t in traces)
    )
    keys += ["d33"] * ("strain" in quantities) + ["d31"] * ("lateral_strain" in quantities)
    is_pressed = any(t.zeroed and t.preload and t.signals.keys() - {"polarization"} for t in traces)
    point = _logarithms({key: getattr(base, key) for key in keys + ["youngs_modulus"] * is_pressed})
    point |= _logarithms({"rate_sensitivity": _USUAL_RATE} if shows_rate(traces) else {})
    reverse = max(float((-t.field * (t.poling or 1)).max()) for t in traces)
    stays_poled = all(t.poled for t in traces) and reverse < 0.8 * base.coercive_field
    point |= {} if stays_poled else {"bias": 0.0}
    if stays_poled and "polarization" not in quantities:  # then only its product with a share shows
        del point["saturation_strain"]
    signs = {(i, name): 1.0 for i, trace in enumerate(traces) for name in trace.signals}
    scale, held = max(np.abs(t.field).max() for t in traces), frozenset(MAIN_KEYS * stays_poled)
    return Estimate(traces, base, float(scale), point, point, signs, held=held)


def _with_sizes(estimate: Estimate) -> Estimate:
    """The signs, and the constants that are linear, at the estimate's path of p."""
    sizes: dict[str, list[float]] = {}
    signs: dict[Signal, float] = {}
    for index, trace in enumerate(estimate.traces):
        p = trace.response(estimate.material, estimate.bias, index not in estimate.virgin)["p"]
        field = (trace.field - estimate.bias) / estimate.scale
        for name, values in trace.signals.items():
            is_flux, lateral = name == "polarization", name == "lateral_strain"
            design = np.column_stack([p, field] if is_flux else [p**2, p * field])
            artefacts = Artefacts(replace(trace, zeroed=False), name, True).design(p, True)
            first, second = np.linalg.lstsq(np.hstack([design, artefacts]), values)[0][:2]
            sign = np.sign(np.ptp(design, axis=0) @ [first, second]) * (-1 if lateral else 1)
            if trace.held_from is not None:  # its p and its field move too much alike
                sign = np.sign(
                    (values[-1] - values[0]) * (trace.field[-1] if is_flux else 1 - 2 * lateral)
                )
            signs[index, name] = 1.0 if trace.zeroed and not is_flux else float(sign or 1)
            keys = ("saturation_strain", "d31" if lateral else "d33")
            keys = ("saturation_polarization", "permittivity") if is_flux else keys
            amounts = (first * (1 + lateral), second / estimate.scale)
            for key, amount, column in zip(keys, amounts, design.T, strict=True):
                if amount * sign * (-1 if lateral else 1) > 0 and np.ptp(column) > 0.01:
                    sizes.setdefault(key, []).append(abs(amount))
    point = estimate.point | _logarithms(
        {key: float(np.median(each)) for key, each in sizes.items() if key in estimate.free}
    )
    # The width of the switching stays.
    point["hardening"] += (
        estimate.point["saturation_polarization"] - point["saturation_polarization"]
    )
    return replace(estimate, point=point, signs=signs)


def _best(starts: Iterable[Estimate], tried: int, iterations: int = 25) -> Estimate:
    """A few steps from each of the most promising starts, and more from the best of those."""

    def misfit(estimate: Estimate) -> float:
        return np.nan_to_num(estimate.misfit, nan=np.inf)

    best = min((each.refined(7) for each in sorted(starts, key=misfit)[:tried]), key=misfit)
    return best.with_best_states().refined(iterations)


def _paper_law(first: Estimate) -> Estimate:
    if first.held:
        return _with_sizes(first).with_best_states().refined(25)
    starts, everything = [], frozenset(range(len(first.traces)))
    saturation = first.base.saturation_polarization
    for field, width in itertools.product(np.geomspace(0.03, 0.9, 14), np.geomspace(0.03, 1, 5)):
        main = {
            "coercive_field": field * first.scale,
            "hardening": width * first.scale / saturation,
        }
        for virgin in (frozenset(), everything):
            starts.append(
                _with_sizes(replace(first, point=first.point | _logarithms(main), virgin=virgin))
            )
    return _best(starts, 4)


def _with_population(estimate: Estimate) -> Estimate:
    material, keys = estimate.material, population_keys(population_count(estimate.point))
    swing = max(np.ptp(trace.field) or abs(trace.field[0]) for trace in estimate.traces) / 2
    top = swing if estimate.held else material.coercive_field
    starts = [
        estimate.having(
            _logarithms(
                dict(
                    zip(
                        keys,
                        (share, field * top, width * swing / material.saturation_polarization),
                        strict=True,
                    )
                )
            )
        )
        for field in (0.08, 0.25, 0.55, 0.85 if estimate.held else 1.3)
        for share, width in ([(0.04, 2.0)] if estimate.held else [(0.1, 0.3), (0.15, 1.0)])
    ]
    return _best(starts, 4)


def _with_yield(estimate: Estimate) -> Estimate:
    """The stiffness has stood in for it so far, and starts anew."""
    preload, starts = max(trace.preload for trace in estimate.traces), []
    anew = {k: estimate.usual[k] for k in ("youngs_modulus",) if k in estimate.point}
    for stress, width in itertools.product((0.15, 0.5), (0.3, 1.0)):
        values = {"coercive_stress": stress * preload, "ferroelastic_strain": _USUAL_YIELD}
        values["ferroelastic_hardening"] = width * preload / _USUAL_YIELD
        starts.append(replace(estimate, point=estimate.point | anew).having(_logarithms(values)))
    return _best(starts, len(starts))


def _is_better(richer: Estimate, simpler: Estimate) -> bool:
    """By a margin, and by more than three further constants would gain on noise."""
    count = sum(len(match.errors) for match in richer.matches.values())
    gain = simpler.misfit / richer.misfit
    return bool(gain > 1 / _WORTHWHILE and 2 * count * np.log(gain) > 15)


def _is_noise(estimate: Estimate) -> bool:
    points = np.mean([len(match.errors) for match in estimate.matches.values()])
    return bool(estimate.misfit < 1e-4 or estimate.independent_points > 0.75 * points)


def saturates(estimate: Estimate) -> bool:
    m, bias = estimate.material, estimate.bias
    reach = max(min(t.field.max() - bias, bias - t.field.min()) for t in estimate.traces)
    needed = m.coercive_field + m.hardening * m.saturation_polarization
    return bool(reach > needed + _PAST_SATURATION * estimate.scale)


def _without_needless(estimate: Estimate) -> Estimate:
    """No steep leakage, rate or saturation just at the tips, where the loops do as well without."""
    trials = [lambda each: replace(each, steep=False)]
    if "rate_sensitivity" in estimate.point:
        trials.append(lambda each: each.without("rate_sensitivity"))
    if not (estimate.held or saturates(estimate)):
        key = "saturation_polarization"
        point = {key: max(estimate.usual[key], estimate.point[key] + 0.05), "bias": 0.0}
        trials.append(lambda each: replace(each, point=each.point | point, held=frozenset(point)))
    for trial in trials:
        simpler = trial(estimate).refined(12)
        estimate = simpler if simpler.misfit < 1.03 * estimate.misfit + 1e-5 else estimate
    return estimate


def _thinned(traces: list[Trace], points: int) -> list[Trace]:
    return [
        trace.thinned(int(np.clip(points // len(traces), 100, points // 4))) for trace in traces
    ]


def search(
    traces: list[Trace], base: Ferroelectric, count: int | None, tell: Callable[[str], None]
) -> Estimate:
    """`count` is that of the added populations, or None to choose it."""

    def tried(what: str, richer: Estimate, simpler: Estimate | None) -> Estimate:
        is_kept = simpler is None or _is_better(richer, simpler)
        tell(f"{what}: error {richer.misfit:.2%}" + ", not kept" * (not is_kept))
        return richer if is_kept or simpler is None else simpler

    def with_populations(estimate: Estimate, words: str) -> Estimate:
        for number in range(1, 1 + (_MOST_CHOSEN if count is None else count)):
            if count is None and _is_noise(estimate):
                break
            what, before = f"{words}{number} added population{'s' * (number > 1)}", estimate
            estimate = tried(what, _with_population(before), before if count is None else None)
            if estimate is before:
                break
        return estimate

    paper = tried(
        "the paper's law",
        _paper_law(_first_estimate(_thinned(traces, _SEARCHED_POINTS), base)),
        None,
    )
    estimate = with_populations(paper, "")
    if any(trace.preload for trace in traces) and not _is_noise(estimate):
        yielding = tried("ferroelastic strain", _with_yield(paper), None)
        yielding = with_populations(yielding, "ferroelastic strain and ")
        if population_count(estimate.point):
            both = tried(
                "the first populations, and ferroelastic strain", _with_yield(estimate), None
            )
            yielding = min(yielding, both, key=lambda each: each.misfit)
        is_leaner = population_count(yielding.point) < population_count(estimate.point)
        if _is_better(yielding, estimate) or (is_leaner and not _is_better(estimate, yielding)):
            estimate = yielding
    return _without_needless(estimate.on(_thinned(traces, _FINAL_POINTS)).refined(20)).refined(10)


def predicted(estimate: Estimate, traces: list[Trace]) -> Estimate:
    """The same material on other loops. Only their offsets, signs and earlier cycling are free."""

    def signed(sign: float) -> Estimate:
        signs = {(i, name): sign for i, trace in enumerate(traces) for name in trace.signals}
        return replace(estimate.on(traces), signs=signs, virgin=frozenset())

    plus, minus = signed(1.0), signed(-1.0)
    signs = {
        (index, name): 1.0
        if (traces[index].zeroed and name != "polarization")
        or match.rms <= minus.matches[index, name].rms
        else -1.0
        for (index, name), match in plus.matches.items()
    }
    return replace(plus, signs=signs).with_best_states()
