"""Store a new version of the corpus. A stored file is never written again.

python -m benchmarks.freeze_corpus [SIZE ...]
"""

import gzip
import json
import sys
from contextlib import suppress

from ltcoord import SolverError
from ltcoord.corpus import catalogue
from ltcoord.corpus.frozen import freeze, freeze_roughly, thaw
from ltcoord.corpus.systems import SIZES
from ltcoord.nlp import Ipopt, Solution, Task, choose_binding
from ltcoord.nlp.bindings import run_ipopt
from ltcoord.nlp.ipopt import FROM_A_VERTEX

FEASIBLE = 1e-7
LARGEST_TRIED_COLD = 20_000
BRIEFLY = {"max_wall_time": 25.0}
COLD = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "bound_relax_factor": 1e-9, "constr_viol_tol": 1e-9}


def planned_objective(nlp, solution):
    """In the frozen programme, if the plan is feasible there. The end of the paper's curve magnifies relaxed bounds."""
    planned = Solution.of(nlp, solution.values, {})
    if planned.violation(nlp.variables) > FEASIBLE:
        with suppress(SolverError):
            ipopt = Ipopt(choose_binding("auto"), BRIEFLY | {"bound_relax_factor": 0})
            planned = ipopt.solve(Task(nlp, solution.values, FROM_A_VERTEX))
    return [planned.cost / nlp.cost_scale] * (planned.violation(nlp.variables) <= FEASIBLE)


def frozen_coverages(size):
    """The largest has no plan at hand. Nor has it the paper's coverage, whose sums would be eight million nonzeros."""
    if size == "AA5":
        for coverage, frozen in freeze_roughly(catalogue.system_of(size, "bezier")).items():
            yield coverage, frozen, None
        return
    for coverage in catalogue.COVERAGES:
        yield coverage, *freeze(catalogue.system_of(size, coverage), coverage, BRIEFLY)


def entry(size, coverage, frozen, solution):
    system = catalogue.system_of(size, coverage)
    found, forms = planned_objective(thaw(system, frozen, False)[0].nlp, solution) if solution else [], {}
    # What is feasible in the polynomial form is so in the other, so it comes first.
    for form in ["cardano"] if coverage == "exact" else ["polynomial", "cardano"]:
        instance = catalogue.assemble(size, system, coverage, form, frozen)
        if len(instance.start) < LARGEST_TRIED_COLD:
            run = run_ipopt(choose_binding("auto"), instance._standard, COLD | BRIEFLY)
            found += [instance.objective(run.x)] * (run.solved and instance.violation(run.x) <= FEASIBLE)
        sizes = {"variables": len(instance.variable_names), "constraints": len(instance.constraint_names)}
        best = float(f"{min(found):.10g}") if found else None
        forms[form] = sizes | {"fingerprint": instance._fingerprint(), "best_known": best}
        print(size, coverage, form, *found, flush=True)
    return {"frozen": frozen, "forms": forms}


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        if (path := catalogue.STORE / f"{catalogue.full_name(size)}.json.gz").exists():
            continue
        entries = {coverage: entry(size, coverage, *rest) for coverage, *rest in frozen_coverages(size)}
        path.write_bytes(gzip.compress(json.dumps(entries, separators=(",", ":")).encode(), mtime=0))
