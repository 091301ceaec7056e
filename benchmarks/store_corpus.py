"""Store the instances of a new version of the corpus, after `catalogue.VERSION` has been raised.

python -m benchmarks.store_corpus [SIZE ...]
"""

import sys
from dataclasses import replace

from ltcoord.corpus import catalogue, invented_case, store
from ltcoord.corpus.planned import planned_instance
from ltcoord.corpus.systems import SIZES
from ltcoord.nlp import choose_binding
from ltcoord.nlp.bindings import run_ipopt

FEASIBLE = 1e-7
OPTIONS = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "bound_relax_factor": 0, "max_wall_time": 600.0}


def case_of(size, coverage):
    """The paper's curve has no place for pumps or trades, so its instances go without them."""
    case = invented_case(size)
    if coverage == "paper":
        return case.replace(trades=None, waterways=case.waterways[case.waterways.kind != "pump"])
    return case


def with_best_known(instance):
    """The lesser of the plan's objective and that which IPOPT reaches from the instance's cold start."""
    run = run_ipopt(choose_binding("auto"), instance._standard, OPTIONS)
    found = [] if instance.best_known is None else [instance.best_known]
    if run.solved and instance.violation(run.x) <= FEASIBLE:
        found.append(instance.objective(run.x))
    return replace(instance, best_known=min(found, default=None))


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        name = catalogue.full_name(size)
        if name in store.index():
            continue
        for coverage in catalogue.COVERAGES:
            for form in ["cardano"] if coverage == "exact" else catalogue.FORMS:
                instance = planned_instance(name, case_of(size, coverage), coverage, form)
                store.add_instance(with_best_known(instance), form)
