"""Store the instances of a new version of the corpus, after `catalogue.VERSION` has been raised.

python -m benchmarks.store_corpus [SIZE ...]
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

from ltcoord.corpus import catalogue, invented_case, load_instance, store
from ltcoord.corpus.planned import PlannedCase
from ltcoord.corpus.systems import SIZES
from ltcoord.nlp import choose_binding
from ltcoord.nlp.bindings import run_ipopt

# The paper's coverage has not changed since version 1, so it is not stored again.
KINDS = ("bezier", "cardano"), ("bezier", "polynomial"), ("exact", "cardano")
FINGERPRINTS = Path(__file__).parents[1] / f"tests/released/corpus-{catalogue.VERSION}.json"
FEASIBLE = 1e-7
MOST_VARIABLES_FROM_COLD = 6_000
OPTIONS = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "bound_relax_factor": 0, "max_iter": 300}


def with_best_known(instance):
    """The lesser of the plan's objective and, for a small instance, that which IPOPT reaches from its cold start."""
    if len(instance.start) > MOST_VARIABLES_FROM_COLD:
        return instance
    run = run_ipopt(choose_binding("auto"), instance._standard, OPTIONS)
    if not run.solved or instance.violation(run.x) > FEASIBLE:
        return instance
    print(f"{instance}: from cold, {instance.objective(run.x) / instance.best_known - 1:+.1e} of the plan's objective")
    return replace(instance, best_known=min(instance.best_known, instance.objective(run.x)))


def write_fingerprints():
    """Write the sums by which the tests tell that no stored instance has changed."""
    lines = []
    for size in SIZES:
        name = catalogue.full_name(size)
        for coverage, form in KINDS if name in store.index() else ():
            fingerprint = load_instance(name, coverage, form)._fingerprint()
            lines.append(f' "{size} {coverage} {form}": {json.dumps(fingerprint)}')
    FINGERPRINTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        name = catalogue.full_name(size)
        if name in store.index():
            continue
        planned = PlannedCase(invented_case(size))
        for coverage, form in KINDS:
            store.add_instance(with_best_known(planned.instance(name, coverage, form)), form)
    write_fingerprints()
