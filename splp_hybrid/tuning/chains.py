"""The chains that suit each kind of training instance."""

from typing import Any

from ..capacities.chain import PricedFamily
from ..capacities.form import CapacitatedForm, capacitated_form
from ..cmcs.chain import Family
from ..integer.build import integer_form
from ..nearby.form import NearbyForm, nearby_form, suits
from ..nearby.search import RegionFamily
from ..problem.instance import Instance


def form_of(instance: Instance) -> Any:
    if suits(instance):
        return nearby_form(instance)
    return integer_form(instance) if instance.capacities is None else capacitated_form(instance)


def family_of(form: Any) -> Any:
    if isinstance(form, NearbyForm):
        return RegionFamily(form)
    return PricedFamily(form) if isinstance(form, CapacitatedForm) else Family(form)
