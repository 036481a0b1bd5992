"""A rule compiled into one C function, which the engine calls through a pointer.

So a new rule costs the compilation of its own few lines, and not that of the engine.
"""

import hashlib
import math
import threading
import warnings
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaWarning

from thermofleet.agents.numerics.compilation import inlined, with_globals
from thermofleet.agents.numerics.dispatch import c_function
from thermofleet.agents.numerics.source_digest import digest_with_imports
from thermofleet.agents.policies.rules import diagnosis, library, views
from thermofleet.agents.policies.rules.frame import (
    ANSWER,
    DEVIATION,
    DRAWS,
    EVERY,
    ON,
    PROMISED,
    PROMISED_C,
    PROMISED_HZ,
    PROMISED_S,
    RESTLESS,
    SAME_C,
    SAME_HZ,
    SAME_S,
    SAME_SINCE_S,
    SINCE,
    SINCE_SWITCH,
    TEMPERATURE,
    TICK,
    TICK_DENOMINATOR,
    TICK_NUMERATOR,
    TIME,
    UNLOCKED,
)
from thermofleet.agents.policies.rules.layout import Layout
from thermofleet.agents.policies.rules.passes import RuleCompiler, Unfit, without_formats
from thermofleet.agents.policies.rules.revival import Revival
from thermofleet.agents.policies.rules.rule import Rule
from thermofleet.agents.policies.rules.toolkit import RuleError
from thermofleet.agents.policies.rules.views import POINTER, View

_SIGNATURE = types.int64(POINTER, POINTER, POINTER, types.int64)
_compiled: dict[str, Any] = {}
_lock = threading.Lock()

# Each rule gives `_take_turns` its own of these.
decide: Any = None
as_policy: Any = None
as_device: Any = None
as_now: Any = None
private_copy: Any = None
copy_outcome: Any = None


@inlined
def _as_number(answer: float | None) -> float:
    """A rule that can only raise, or loop for ever, has no type of answer."""
    if answer is None:
        return math.nan
    return 1.0 * answer


def _ask(shared: Any, temperatures_c: Any, deviations_hz: Any, turns: int) -> int:
    """Take turns until the device switches or makes a promise, and say how many that was.

    If the rule raises, the answer is 0 and the frame is as it was.
    """
    if turns > 1:
        return _take_turns(shared, temperatures_c, deviations_hz, turns, False)
    return _take_turns(shared, temperatures_c, deviations_hz, 1, True)


def _take_turns(
    shared: Any, temperatures_c: Any, deviations_hz: Any, turns: int, notes: bool
) -> int:
    slots = private_copy(shared)
    policy, device, now = as_policy(slots), as_device(slots), as_now(slots)
    every, numerator, denominator = slots[EVERY], slots[TICK_NUMERATOR], slots[TICK_DENOMINATOR]
    slots[SAME_HZ], slots[SAME_HZ + 1] = -math.inf, math.inf
    taken = 0
    while True:
        tick = slots[TICK]
        slots[TEMPERATURE] = temperatures_c[taken]
        slots[DEVIATION] = deviations_hz[taken * int(every)]
        slots[TIME] = tick * numerator / denominator
        slots[SINCE_SWITCH] = (tick - slots[SINCE]) * numerator / denominator
        slots[DRAWS] = slots[RESTLESS] = slots[PROMISED] = 0.0
        slots[PROMISED_C] = slots[PROMISED_HZ] = slots[PROMISED_S] = -math.inf
        slots[PROMISED_C + 1] = slots[PROMISED_HZ + 1] = slots[PROMISED_S + 1] = math.inf
        slots[SAME_C] = slots[SAME_S] = slots[SAME_SINCE_S] = -math.inf
        slots[SAME_C + 1] = slots[SAME_S + 1] = slots[SAME_SINCE_S + 1] = math.inf
        try:
            answer = _as_number(decide(policy, device, now))
        except Exception:
            return 0
        if answer != 0.0 and answer != 1.0:
            return 0
        taken += 1
        # A time that has already come promises nothing.
        promised = slots[PROMISED] != 0.0 and slots[PROMISED_S] == -math.inf
        if taken == turns or promised or (answer != slots[ON] and tick >= slots[UNLOCKED]):
            slots[ANSWER], slots[PROMISED] = answer, promised
            if not notes:  # the compiler then drops the bounds' upkeep from the loop
                slots[RESTLESS] = 1.0
                slots[SAME_C] = slots[SAME_S] = slots[SAME_SINCE_S] = 0.0
                slots[SAME_C + 1] = slots[SAME_S + 1] = slots[SAME_SINCE_S + 1] = 0.0
            copy_outcome(slots, shared)
            return taken
        slots[TICK] = tick + every


def address_of(rule: Rule, layout: Layout) -> int:
    """Compile the rule, or find it on disk. Raises `RuleError`."""
    if rule.problem:
        raise RuleError(diagnosis.not_compiled(rule, rule.problem))
    content = f"{rule.digest} {layout} {digest_with_imports(__name__)}"
    digest = hashlib.sha256(content.encode()).hexdigest()[:24]
    with _lock:
        if digest not in _compiled:
            _compiled[digest] = _compile(rule, layout, digest)
        return int(_compiled[digest].address)


def _compile(rule: Rule, layout: Layout, digest: str) -> Any:
    def lazily_compiled(function: FunctionType) -> Any:
        function.__code__ = without_formats(function.__code__)
        function.__qualname__ += f"_{digest}"
        # As in Python, a division by zero and an index out of range raise.
        options = {"boundscheck": True, "error_model": "python", "no_cpython_wrapper": True}
        return numba.njit(pipeline_class=RuleCompiler, forceinline=True, **options)(function)

    revival = Revival(rule, lazily_compiled, library.stand_in)
    roles = {"self": layout.policy, "device": layout.device, "now": layout.now}
    arguments = tuple(View(role, members, layout, digest) for role, members in roles.items())
    method = revival.own["decide"].function
    take_turns = with_globals(
        _take_turns,
        digest,
        decide=method,
        as_policy=views.seen_as(arguments[0]),
        as_device=views.seen_as(arguments[1]),
        as_now=views.seen_as(arguments[2]),
        private_copy=views.private_copy(layout.size),
        copy_outcome=views.copier(range(ANSWER, layout.fields_from)),
    )
    ask = with_globals(_ask, digest, _take_turns=inlined(take_turns))
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            try:
                return c_function(ask, _SIGNATURE, keep=True)
            except (RuntimeError, OSError):  # nowhere to keep it
                return c_function(ask, _SIGNATURE, keep=False)
    except Unfit as unfit:
        raise RuleError(diagnosis.of_unfit(rule, revival, arguments, unfit)) from None
    except Exception as error:
        whole = Unfit(method.py_func, method.py_func.__code__.co_firstlineno, error)
        raise RuleError(diagnosis.of_unfit(rule, revival, arguments, whole)) from error
