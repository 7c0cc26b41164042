#include "storage/hedging/hedger.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include <shoal/text.hpp>
#include "storage/hedging/answer_delay.hpp"
#include "storage/hedging/tail_advice.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using namespace std::chrono_literals;
using boost::test_tools::tolerance;
using Moment = StoreHedger::Time;
using Span = StoreHedger::Duration;

double ms_in(Span time) {
  return std::chrono::duration<double, std::milli>(time).count();
}

struct Reader {
  /// Node 0 has taken from 1 to 100 ms, evenly.
  void learn() {
    for (int ms = 1; ms <= 100; ++ms) hedger.record({}, ms * 1ms, now);
  }

  /// One read of node 0. Gives its time, where a duplicate takes `second`.
  Span read(Span first, Span second) {
    hedger.begin_read(policy);
    const Moment hedge_at = hedger.hedge_time({}, now);
    Span taken = first;
    if (hedge_at < now + first && hedger.may_hedge(hedge_at)) {
      hedger.hedged(1);
      taken = std::min(first, hedge_at - now + second);
      if (taken < first) hedger.won();
    }
    hedger.record({}, taken, now += taken);
    return taken;
  }

  double wait_ms(const StoreHedger::Request& request = {}, Moment due = Moment::max()) {
    hedger.begin_read(policy);
    return ms_in(hedger.hedge_time(request, now, due) - now);
  }

  HedgePolicy policy;
  StoreHedger hedger;
  Moment now = Moment() + 1h;
};

BOOST_FIXTURE_TEST_SUITE(hedging, Reader)

BOOST_AUTO_TEST_CASE(a_histogram_gives_percentiles_to_within_a_few_percent) {
  LatencyHistogram histogram;
  BOOST_TEST(histogram.exceeded_by(0.5).count() == 0);
  for (int us = 1; us <= 100'000; ++us) histogram.add(us * 1us);
  for (const double share : {0.99, 0.5, 0.05})
    BOOST_TEST(ms_in(histogram.exceeded_by(share)) == 100 * (1 - share), tolerance(0.03));
  histogram.add(-1s);
  histogram.add(100h);
  BOOST_TEST(histogram.count_in(LatencyHistogram::buckets - 1) == 1U);
  BOOST_TEST(histogram.count() == 100'002U);
}

BOOST_AUTO_TEST_CASE(a_read_is_late_after_the_percentile_of_its_replica_kind_and_size) {
  BOOST_TEST(wait_ms() == 25);
  learn();
  BOOST_TEST(wait_ms() == 95, tolerance(0.03));
  policy.percentile = 50;
  BOOST_TEST(wait_ms() == 50, tolerance(0.03));
  BOOST_TEST(wait_ms({.node = 1}) == wait_ms());
  for (int read = 0; read < 20; ++read) hedger.record({.node = 1}, 50us, now);
  BOOST_TEST(wait_ms({.node = 1}) == 2);
  BOOST_TEST(wait_ms({.items = 1000}) == 25);
  BOOST_TEST(wait_ms({.kind = ReadKind::search}) == 200);

  policy.when = HedgePolicy::When::always;
  BOOST_TEST(wait_ms() == 0);
  hedger.begin_read({HedgePolicy::When::off});
  BOOST_TEST((hedger.hedge_time({}, now) == Moment::max()));
}

BOOST_AUTO_TEST_CASE(old_latencies_are_forgotten) {
  for (int read = 0; read < 10'000; ++read) hedger.record({}, 80ms, now);
  for (int read = 0; read < 3000; ++read) hedger.record({}, 5ms, now);
  BOOST_TEST(wait_ms() < 6);
  BOOST_TEST(hedger.latencies().at(0).count() == 13'000U);
}

BOOST_AUTO_TEST_CASE(a_new_budget_allows_a_burst_and_idling_saves_no_more) {
  for (int round = 0; round < 2; ++round) {
    int burst = 0;
    for (; hedger.may_hedge(now); ++burst) hedger.hedged(1);
    BOOST_TEST(burst == 32);
    for (int read = 0; read < 100'000; ++read) hedger.begin_read(policy);
  }
}

BOOST_AUTO_TEST_CASE(the_budget_holds_when_every_read_is_late) {
  for (const auto when : {HedgePolicy::When::late, HedgePolicy::When::always}) {
    hedger = {};
    policy.when = when;
    // Each is slower than any before it.
    for (int count = 1; count <= 2000; ++count)
      read(Span(static_cast<long>(3e7 * std::pow(1.003, count))), 1h);
    BOOST_TEST(hedger.tally.sent <= 2000 * 0.05 + HedgeBudget::burst_max);
    BOOST_TEST(hedger.tally.sent >= 50U);
  }
}

BOOST_AUTO_TEST_CASE(a_pareto_tail_is_cut_nearly_as_far_as_is_possible_within_the_budget) {
  const AnswerDelay delay;
  std::vector<double> times(200'000);
  for (std::size_t read = 0; read < times.size(); ++read)
    times[read] = ms_in(this->read(delay.draw(0, read), delay.draw(1, read)));
  std::ranges::sort(times);
  BOOST_TEST(curve_of(times)(0.001) == 9.5, tolerance(0.15));
  BOOST_TEST(hedger.tally.sent <= times.size() / 20);
}

BOOST_AUTO_TEST_CASE(a_budget_that_runs_low_is_kept_for_the_slowest_reads) {
  learn();
  policy.percentile = 60;
  hedger.hedged(24);
  BOOST_TEST(wait_ms() == 90, tolerance(0.03));
}

BOOST_AUTO_TEST_CASE(duplicates_that_never_win_become_rare_until_there_are_outliers_again) {
  const AnswerDelay queueing{10, 8};
  for (int count = 0; count < 25'000; ++count) {
    if (count == 5000) hedger.tally = {};
    read(queueing.draw(0, count), 1s);
  }
  BOOST_TEST(hedger.tally.sent < 20'000 / 100U);

  const AnswerDelay outliers{10, 1.44};
  hedger.tally = {};
  for (int count = 0; count < 20'000; ++count) read(outliers.draw(0, count), outliers.draw(1, count));
  BOOST_TEST(hedger.tally.sent > 20'000 / 25U);
}

BOOST_AUTO_TEST_CASE(nothing_is_duplicated_just_after_a_replica_was_busy) {
  hedger.record_overload(now);
  BOOST_TEST(!hedger.may_hedge(now + 900ms));
  BOOST_TEST(hedger.may_hedge(now + 1s));
}

BOOST_AUTO_TEST_CASE(patience_grows_only_while_every_replica_is_slow) {
  hedger.record({.node = 0}, 600ms, now);
  hedger.record({.node = 1}, 1ms, now);
  BOOST_TEST(ms_in(hedger.patience({}, 500ms, now)) == 500);
  hedger.record({.node = 1}, 700ms, now);
  BOOST_TEST(ms_in(hedger.patience({}, 500ms, now)) == 2400);
  BOOST_TEST(ms_in(hedger.patience({}, 500ms, now + 1min)) == 500);
}

BOOST_AUTO_TEST_CASE(a_replica_that_is_always_slow_lags_until_it_is_quick_again) {
  for (int read = 0; read < 50; ++read) {
    hedger.record({.node = 1}, 1ms, now);
    hedger.record({.node = 0}, 50ms, now);
    hedger.record({.node = 2, .distance = 1}, 50ms, now);
  }
  BOOST_TEST(hedger.lags(0, now));
  BOOST_TEST(wait_ms() == 2);
  BOOST_TEST(!hedger.lags(1, now));
  BOOST_TEST(!hedger.lags(2, now), "it is only further away");
  BOOST_TEST(!hedger.lags(0, now + 1s));
  hedger.record({.node = 0}, 1ms, now);
  BOOST_TEST(!hedger.lags(0, now));
}

BOOST_AUTO_TEST_CASE(a_replica_that_keeps_losing_lags_and_is_tried_again_by_one_request) {
  for (int read = 0; read < 50; ++read) hedger.record({.node = 1}, 200us, now);
  for (int read = 0; read < 4; ++read) hedger.record_overtaken({}, 200us, now);
  BOOST_TEST(!hedger.lags(0, now), "those were duplicated at once");
  for (int read = 0; read < 4; ++read) hedger.record_overtaken({}, 2200us, now);
  hedger.record_overtaken({}, 200us, now);
  BOOST_TEST(hedger.lags(0, now));
  now += 1s;
  BOOST_TEST(!hedger.lags(0, now));
  hedger.record_sending(0, now);
  BOOST_TEST(hedger.lags(0, now));
}

BOOST_AUTO_TEST_CASE(an_access_with_slack_is_duplicated_only_just_before_it_is_due) {
  learn();
  BOOST_TEST(wait_ms({}, now + 1s) == 1000 - 2 * 95, tolerance(0.01));
  BOOST_TEST(wait_ms({}, now + 10ms) == 0);
  hedger.hedged(20);
  BOOST_TEST(wait_ms({}, now + 10ms) > 95);
}

BOOST_AUTO_TEST_CASE(a_node_is_silent_only_if_a_check_goes_unanswered) {
  SilenceWatch watch;
  watch.heard(now + 5ms);
  BOOST_TEST(ms_in(watch.check_time(now) - now) == 15);
  watch.begin_check(now + 15ms);
  watch.begin_check(now + 30ms);
  BOOST_TEST(ms_in(watch.silent_time() - now) == 65);
  watch.heard(now + 55ms);
  watch.check_answered(40ms);
  BOOST_TEST(!watch.is_suspect());
  watch.begin_check(now + 100ms);
  BOOST_TEST(ms_in(watch.silent_time() - now) == 260);
}

BOOST_AUTO_TEST_CASE(the_store_that_was_read_longest_ago_is_forgotten_first) {
  Hedger router(~std::uint64_t{0});
  BOOST_TEST(router.next_ticket() == 1U);
  for (std::uint64_t store = 1; store <= 1025; ++store) {
    router.of_store(store);
    router.of_store(1);
  }
  BOOST_TEST(router.find_store(1) != nullptr);
  BOOST_TEST(router.find_store(2) == nullptr);
  BOOST_TEST(router.find_store(3) != nullptr);
}

BOOST_AUTO_TEST_SUITE_END()

template <class Draw>
std::vector<double> sorted_draws(std::size_t count, Draw draw) {
  std::vector<double> samples(count);
  for (std::size_t index = 0; index < count; ++index) samples[index] = draw(index);
  std::ranges::sort(samples);
  return samples;
}

BOOST_AUTO_TEST_SUITE(tails)

BOOST_AUTO_TEST_CASE(pareto_latencies_have_their_worked_values) {
  const double rows[][5] = {
      {1.13, 1.108, 5.215, 271, 17.6}, {1.44, 0.971, 1.964, 72.7, 9.5}, {1.76, 0.890, 1.390, 30.4, 6.2}};
  for (const auto& [alpha, median, mean, p999, hedged_p999] : rows) {
    const TailAdvice advice = TailAdvice::for_model({0.6, alpha}, {});
    BOOST_TEST(advice.pareto.median() == median, tolerance(0.001));
    BOOST_TEST(*advice.pareto.mean() == mean, tolerance(0.001));
    BOOST_TEST(advice.plain(0.001) == p999, tolerance(0.001));
    BOOST_TEST(advice.hedged(0.001) == hedged_p999, tolerance(0.02));
    BOOST_TEST(advice.helps_reads());
  }
}

BOOST_AUTO_TEST_CASE(the_formulas_give_a_slowdown_of_one_percent_and_not_seventy) {
  const ParetoTail latency{0.6, 1.13};
  TaskPipeline pipeline{40, 4, 0.05};
  pipeline.accesses = pipeline.balanced_accesses(*latency.mean());
  const PaperForecast forecast = *PaperForecast::of(latency, pipeline);
  BOOST_TEST(forecast.slack_ms == 2.374, tolerance(0.001));
  BOOST_TEST(forecast.slowdowns.plain == 1.009, tolerance(0.0002));
}

BOOST_AUTO_TEST_CASE(with_duplicates_an_access_is_late_only_if_both_requests_are) {
  const ParetoTail latency{0.6, 1.44};
  const PaperForecast forecast = *PaperForecast::of(latency, {400, 1, 0.05, 190});
  const double phi = 1 - std::pow(0.6 / forecast.duplicated_slack_ms, 1.44);
  BOOST_TEST(forecast.duplicated_late_chance == 1 - std::pow(1 - (1 - phi) * (1 - phi), 10), tolerance(1e-9));
  BOOST_TEST(forecast.duplicated_late_chance < forecast.late_chance);
}

BOOST_AUTO_TEST_CASE(a_simulated_pipeline_agrees_with_what_can_be_worked_out) {
  const auto steady = PipelineForecast::simulate([](double) { return 10.0; }, {40, 2, 0.05, 10});
  BOOST_TEST(steady.slack_ms == -10, tolerance(1e-6));
  BOOST_TEST(steady.slowdowns.plain == 1.25, tolerance(1e-6));
  BOOST_TEST(steady.slowdowns.duplicated == 1.25, tolerance(1e-6));
  BOOST_TEST(steady.duplicates <= 0.0501);

  // One access in a hundred takes 140 ms, which holds its task up for 100.
  const auto spiky =
      PipelineForecast::simulate([](double share) { return share < 0.01 ? 140.0 : 1.0; }, {40, 8, 0.05, 8});
  BOOST_TEST(spiky.slowdowns.plain - 1 == (1 - std::pow(0.99, 8)) * 100 / 40, tolerance(0.03));
  BOOST_TEST(spiky.slowdowns.duplicated < 1.005);
  BOOST_TEST(spiky.slowdowns.yield(0.05) > 3.5);
}

BOOST_AUTO_TEST_CASE(the_model_that_made_the_samples_is_the_one_that_fits) {
  const AnswerDelay delay{0.6, 1.44, 7};
  const TailFit heavy =
      must(TailFit::of(sorted_draws(20'000, [&](auto index) { return ms_in(delay.draw(0, index)); })));
  BOOST_TEST((heavy.is_pareto && heavy.is_close()));
  BOOST_TEST(heavy.pareto.alpha == 1.44, tolerance(0.03));
  BOOST_TEST(heavy.pareto.min_ms == 0.6, tolerance(0.03));

  std::mt19937_64 random(1);
  const TailFit light =
      must(TailFit::of(sorted_draws(20'000, [&](auto) { return 0.6 - 2 * std::log(share_from(random())); })));
  BOOST_TEST((!light.is_pareto && light.is_close()));
  BOOST_TEST(light.exponential.mean_excess_ms == 2, tolerance(0.03));
}

BOOST_AUTO_TEST_CASE(samples_that_show_no_tail_are_refused) {
  BOOST_TEST(contains(must_fail(TailFit::of({1, 2, 3})).message, "too few samples"));
  BOOST_TEST(contains(must_fail(TailFit::of(std::vector(500, 1.0))).message, "no tail"));
  BOOST_TEST(contains(must_fail(TailFit::of(std::vector(500, 0.0))).message, "are 0"));
}

BOOST_AUTO_TEST_CASE(with_no_mean_there_are_no_formulas_but_still_a_simulation) {
  const TailAdvice advice = TailAdvice::for_model({0.6, 1}, {});
  BOOST_TEST((!advice.pareto.mean() && !advice.formulas));
  BOOST_TEST(advice.simulation.slowdowns.duplicated < advice.simulation.slowdowns.plain);
}

BOOST_AUTO_TEST_CASE(added_delay_follows_its_seed_and_spares_nodes_that_are_not_listed) {
  const AnswerDelay delay{.seed = 3, .nodes = {0, 2}};
  BOOST_TEST(delay.draw(0, 9).count() == AnswerDelay{.seed = 3}.draw(0, 9).count());
  BOOST_TEST(delay.draw(0, 9).count() != AnswerDelay{.seed = 4}.draw(0, 9).count());
  BOOST_TEST(delay.draw(0, 9).count() != delay.draw(2, 9).count());
  BOOST_TEST(delay.draw(1, 9).count() == 0);
}

BOOST_AUTO_TEST_CASE(fine_times_and_percentages_are_read_or_refused) {
  BOOST_TEST(must(parse_milliseconds("600us")) == 0.6, tolerance(1e-9));
  BOOST_TEST(must(parse_milliseconds("2 s")) == 2000);
  for (const char* text : {"", "5", "ms", "-1ms", "nanms", "infs", "61m"})
    BOOST_TEST(!parse_milliseconds(text), text);
  BOOST_TEST(must(parse_percent("2.5%", 100)) == 2.5);
  for (const char* text : {"", "%", "0", "101%", "5%%"}) BOOST_TEST(!parse_percent(text, 100), text);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
