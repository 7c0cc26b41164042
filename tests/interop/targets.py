"""How the benchmarks that are scripts report their figures."""

import os

# Read at once, since the Spark benchmark replaces the environment.
RESULTS = os.environ.get("SHOAL_BENCH_RESULTS")


class Targets:
    has_missed = False

    def at_most(self, what: str, measured: float, target: float) -> None:
        self.report(what, measured, "at most", target, is_met=measured <= target)

    def at_least(self, what: str, measured: float, target: float) -> None:
        self.report(what, measured, "at least", target, is_met=measured >= target)

    def report(self, what: str, measured: float, bound: str, target: float, is_met: bool) -> None:
        self.has_missed |= not is_met
        print(
            f"{'met   ' if is_met else 'MISSED'}  {what}: {measured:.4g} ({bound} {target:.3g})", flush=True
        )
        if RESULTS:
            with open(RESULTS, "a", encoding="utf-8") as results:
                print(what, measured, bound, target, sep="\t", file=results)
