"""Compile the kernels that the tests' many processes would otherwise each compile."""

from studies import THRESHOLD, fleet, randomized, simulate, single_bus_step

if __name__ == "__main__":
    policies = [THRESHOLD, randomized(5), {"kind": "setpoint", "gain_c_per_hz": 20}]
    policies.append(randomized(5) | {"law": "one_rate"})
    simulate(single_bus_step(*(fleet(100, policy) for policy in policies), duration_s=5))
