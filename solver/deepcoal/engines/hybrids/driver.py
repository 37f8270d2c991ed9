"""One search for a network, from the options to a result: the choice of k, the answer, its support and its layers."""

import contextlib
from dataclasses import replace
from typing import Any

from deepcoal.criteria.registry import network_criterion
from deepcoal.engines.hybrids import notices
from deepcoal.engines.hybrids.bootstrap import supports
from deepcoal.engines.hybrids.choice import Choice
from deepcoal.engines.hybrids.contract import LayerBest, NetworkEngine
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import is_empty
from deepcoal.model.options import Options
from deepcoal.model.result import Layer, Result
from deepcoal.model.version import VERSION
from deepcoal.runtime.control import Control

_GRACE_SECONDS = 0.5  # after a stop, to check, fit and list the networks
_ALL_TESTED = 50  # species; beyond, an exact search with a fixed -k has only its last layers tested


def solve(genes: GeneSet, options: Options, control: Control) -> Result:
    """`options.solver` is the ILP solver that confirms an exact search, or `dp` for none."""
    wanted, kind = options.network, network_criterion(options.criterion)
    with contextlib.closing(_engine_class(kind.is_exact)(genes, options, control)) as engine:
        engine.notices += notices.about_root(genes, kind.name, kind.sees_root)
        engine.notices += notices.about_request(genes, wanted)
        choice = Choice(engine)
        k = choice.make()
        result = engine.answer(k, control.with_grace(_GRACE_SECONDS))
        while any(map(is_empty, result.reticulations or ())):
            if not engine.can_do_without(k, result):
                engine.notices.append(notices.edge_is_empty())
                break
            k = choice.give_up(len(result.reticulations or ()))
            result = engine.answer(k, control.with_grace(_GRACE_SECONDS))
        result = replace(result, reticulations=result.reticulations or ())
        if wanted.bootstrap:
            result = _with_support(result, engine)
        hybrids = len(result.reticulations or ())
        layers = tuple(_layer(best, hybrids, engine, choice) for best in engine.layers(result))
        result = engine.with_proof(result)
        engine.notices += choice.explain(hybrids)
    return replace(result, layers=layers, notices=tuple(dict.fromkeys(engine.notices)), run=_run(result, k, engine))


def _engine_class(is_exact: bool) -> type[NetworkEngine]:
    """Only the engine in use is loaded."""
    if is_exact:
        from deepcoal.engines.level1.engine import ExactEngine

        return ExactEngine
    from deepcoal.engines.network.engine import ClimbingEngine

    return ClimbingEngine


def _with_support(result: Result, engine: NetworkEngine) -> Result:
    wanted, seed = engine.options.network.bootstrap, engine.options.running.seed
    if not result.reticulations:
        engine.notices.append(notices.nothing_to_support())
        return replace(result, run={**result.run, "bootstrap": 0})
    finished = 0
    if not engine.control.stopped and (replicates := engine.replicates()):
        shares, finished = supports(replicates, wanted, seed, engine.pool, engine.control)
        if finished:
            supported = (replace(hybrid, support=share) for hybrid, share in zip(result.reticulations, shares))
            result = replace(result, reticulations=tuple(supported))
    if finished < wanted:
        engine.notices.append(notices.too_few_replicates(finished, wanted))
    return replace(result, run={**result.run, "bootstrap": finished})


def _layer(best: LayerBest, chosen: int, engine: NetworkEngine, choice: Choice) -> Layer:
    """`chosen` is the number of hybrids of the answer."""
    layer = Layer(
        k=best.hybrids,
        newick=best.newick,
        score=engine.score(best.cost),
        proof=best.proof,
        held_out=None if best.held_out is None else engine.score(best.held_out),
        lower_bound=None if best.bound is None else engine.score(best.bound),
    )
    if best.cost_before is not None:
        layer = replace(layer, fall=engine.gain(best.cost_before - best.cost))
        tests_are_costly = engine.is_exact and len(engine.genes.species) > _ALL_TESTED
        if engine.options.network.auto or best.hybrids >= chosen or not tests_are_costly:
            layer = replace(layer, p_value=choice.p_value(best.hybrids))
    if best.fit is not None and engine.fitter.has_bic:
        aic, bic = engine.fitter.information(best.fit)
        layer = replace(layer, aic=aic, bic=bic)
    return layer


def _run(result: Result, k: int, engine: NetworkEngine) -> dict[str, Any]:
    wanted, control = engine.options.network, engine.control
    run = {"version": VERSION, **result.run, "k": wanted.reticulations, "seed": engine.options.running.seed}
    if wanted.auto:
        run |= {"k": k, "auto": True}
        run |= {"alpha": wanted.level} if engine.fitter.has_test else {"rule": "BIC"}
    if engine.is_constrained:
        run["constrained"] = True
    return {**run, **control.stop_record, "seconds": round(control.elapsed, 3)}
