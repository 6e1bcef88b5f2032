"""Rerun the figures of docs/benchmarks.md, as Markdown.

    python benchmarks/run.py [--quick] [SECTION...]

Close other programs first: most sections use two cores.
"""

import argparse

import bounds
import capacities
import covering
import experiments
import families
import machine
import maps
import modellers_models
import planning
import proofs
import rules
import search
import streets
import time_limits
import users
from common import warm_up

SECTIONS = {
    section.__name__: section
    for section in (
        *(search.start_up, search.first_answers, search.iterations, search.kg_targets, search.ufllib_targets),
        *(bounds.gap_report, bounds.lp),
        *(proofs.highs, proofs.known_optima, proofs.threads, proofs.peers, proofs.default_on_ufllib),
        *(proofs.routes, proofs.certificates, proofs.open_estimates),
        *(experiments.generator, experiments.open_search),
        *(users.add_on, users.p_median, users.large),
        *(modellers_models.small_models, modellers_models.large_models, modellers_models.warm_starts),
        *(modellers_models.binding, modellers_models.binding_large, modellers_models.binding_starts),
        *(modellers_models.other_kinds, modellers_models.weak_structure, modellers_models.at_a_limit),
        modellers_models.two_tiers,
        *(capacities.orlib_split, capacities.generated_split, capacities.holmberg, capacities.yang),
        capacities.large_capacitated,
        capacities.few_sites,
        *(maps.tsplib, maps.tsplib_hard, maps.faster_pam, maps.pbp, maps.million, maps.many_clients),
        *(families.centre, families.capacitated_median, families.coverage, families.single_source, covering.set_cover),
        *(
            planning.questions,
            planning.reading,
            streets.street_map,
            rules.side_rules,
            rules.rule_by_rule,
            rules.anywhere,
        ),
        *(time_limits.time_limits, time_limits.interruptions),
        *(machine.assembly, machine.limits),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a sample of each section")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {', '.join(unknown)}")
    warm_up()
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.quick)
