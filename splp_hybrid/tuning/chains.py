"""The chains that suit each kind of training instance."""

from typing import Any

from ..capacities.chain import PricedFamily
from ..capacities.form import CapacitatedForm, capacitated_form
from ..cmcs.chain import Family
from ..integer.build import integer_form
from ..problem.instance import Instance


def form_of(instance: Instance) -> Any:
    return integer_form(instance) if instance.capacities is None else capacitated_form(instance)


def family_of(form: Any) -> Any:
    return PricedFamily(form) if isinstance(form, CapacitatedForm) else Family(form)
