#include <algorithm>
#include <cmath>
#include <shoal/hedging.hpp>
#include <shoal/latency.hpp>

#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "runtime/client/latency/open_loop.hpp"
#include "runtime/client/latency/option_range.hpp"
#include "runtime/client/session.hpp"
#include "storage/base/file.hpp"

namespace shoal {
namespace {

/// Every latency is kept.
constexpr double bench_requests_max = 50e6;

double count_requests(const BenchOptions& options) {
  return std::ceil(options.rate * options.duration_ms / 1000);
}

/// Checks that the store can do what the mix has, and finds keys and words to ask it for.
Result<> prepare_load(OpenLoop& load, const Client& client, const Store& store,
                      const std::vector<std::string>& text) {
  const auto has = [&](BenchRequest kind) { return load.mix[kind] > 0; };
  if (has(bench_put) && !store.writable) return is_read_only(load.store);
  if (!text.empty() && !has(bench_search)) return invalid("`text` is for searches.\nAdd `mix=search`.");
  if (store.is_flat() && (has(bench_get) || has(bench_put) || text.empty()))
    return invalid("{} is flat, so it has no keys.\nGive `mix=search`, and `text` to search for.",
                   load.store);
  if (has(bench_get) || (has(bench_search) && text.empty())) {
    SHOAL_LET(sample, StoreSample::take(client, load.store, load.own_keys));
    load.sample = std::move(sample);
  }
  if (!text.empty()) load.sample.words = text;
  if (has(bench_search) && load.sample.words.empty())
    return invalid("{} has no words to search for.\nGive some with `text`.", load.store);
  if (!has(bench_get) || !load.sample.keys.empty()) return {};
  if (!has(bench_put)) {
    return invalid(
        "{} has no records to get.\n{}", load.store,
        store.writable ? "Load some, or write as you read with `mix=get=90,put=10`." : "Push some.");
  }
  for (std::size_t key = 0; key < load.own_keys; ++key)
    load.sample.keys.push_back(fmt::format("{}{}", OpenLoop::own_key_prefix, key));
  return {};
}

/// Empty if there are too few latencies for one to lie beyond it.
std::optional<double> latency_at(const std::vector<double>& latencies, double share) {
  const auto count = static_cast<double>(latencies.size());
  if (latencies.empty() || (share < 1 && count * (1 - share) < 0.999)) return std::nullopt;
  return latencies[std::min(static_cast<std::size_t>(std::ceil(count * share - 1e-6)), latencies.size()) - 1];
}

void write_times(wire::BenchReport::Times::Builder out, const std::vector<double>& latencies,
                 std::uint64_t failures) {
  out.setDone(latencies.size());
  out.setFailed(failures);
  if (const auto ms = latency_at(latencies, 0.5)) out.initP50Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 0.9)) out.initP90Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 0.95)) out.initP95Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 0.99)) out.initP99Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 0.999)) out.initP999Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 0.9999)) out.initP9999Ms().setValue(*ms);
  if (const auto ms = latency_at(latencies, 1)) out.initMaxMs().setValue(*ms);
}

void write_bench_outcome(wire::BenchReport::Builder out, const OpenLoop& load,
                         const OpenLoop::Outcome& outcome) {
  auto kinds = out.initOperations();
  for (const BenchRequest kind : {bench_get, bench_put, bench_search}) {
    if (load.mix[kind] == 0) continue;
    write_times(kind == bench_get   ? kinds.initGet()
                : kind == bench_put ? kinds.initPut()
                                    : kinds.initSearch(),
                outcome.latencies_ms[kind], outcome.failures[kind]);
    out.setDone(out.getDone() + outcome.latencies_ms[kind].size());
    out.setFailed(out.getFailed() + outcome.failures[kind]);
  }
  out.setStore(load.store);
  out.setSeconds(outcome.seconds);
  out.setOfferedRate(load.rate);
  out.setRate(static_cast<double>(out.getDone()) / outcome.seconds);
  if (outcome.first_failure)
    out.setFailure("some requests failed. The first: " + outcome.first_failure->message);
}

void write_hedges_between(wire::BenchReport::Hedges::Builder out, const HedgeCounts& before,
                          const HedgeCounts& after) {
  const auto rise = [&](std::uint64_t HedgeCounts::*count) {
    return after.*count - std::min(before.*count, after.*count);
  };
  out.setReads(rise(&HedgeCounts::reads));
  out.setSent(rise(&HedgeCounts::sent));
  out.setWon(rise(&HedgeCounts::won));
  out.setDenied(rise(&HedgeCounts::denied));
  out.setFailovers(rise(&HedgeCounts::failovers));
}

Result<> save_read_latencies(const std::string& path, const OpenLoop::Outcome& outcome) {
  std::string text;
  for (const BenchRequest kind : {bench_get, bench_search}) {
    for (const double ms : outcome.latencies_ms[kind]) text += fmt::format("{:.4f}\n", ms);
  }
  return write_file_atomically(path, text);
}

}  // namespace

Result<> BenchOptions::check() const {
  SHOAL_TRY(check_option_range("rate", rate, 0.01, 1e7));
  if (std::isnan(duration_ms) || duration_ms < 0.001) return invalid("`duration` must be at least 1us");
  if (count_requests(*this) > bench_requests_max)
    return invalid("a run has at most 50 million requests.\nLower `rate` or `duration`.");
  for (const double weight : {mix.get, mix.put, mix.search})
    SHOAL_TRY(check_option_range("mix", weight, 0, 1e9));
  if (mix.get + mix.put + mix.search == 0)
    return invalid("every weight in `mix` is 0.\nWrite it like get=90,put=10.");
  SHOAL_TRY(check_option_range("skew", skew, 0, 10));
  SHOAL_TRY(check_option_range("keys", static_cast<double>(keys), 1, 1e6));
  if (value_size > std::uint64_t{1} << 20) return invalid("`value_size` is at most 1MiB");
  if (!latencies.empty() && (is_folder(latencies) || !is_folder(parent_path(absolute_path(latencies)))))
    return invalid("`latencies` cannot write to {}.\nName a file in a folder that exists.", quote(latencies));
  return {};
}

Result<Message<wire::BenchReport>> bench(const Client& client, const std::string& store,
                                         const BenchOptions& options) {
  SHOAL_TRY(check_users_store_name(store));
  SHOAL_TRY(options.check());
  OpenLoop load{.store = store,
                .rate = options.rate,
                .requests = static_cast<std::uint64_t>(count_requests(options)),
                .mix = {options.mix.get, options.mix.put, options.mix.search},
                .skew = options.skew,
                .seed = options.seed,
                .own_keys = options.keys,
                .value_bytes = options.value_size};
  SHOAL_LET(state, Session::of(client).describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  SHOAL_TRY(prepare_load(load, client, *found, options.text));
  SHOAL_LET(before, count_hedges(client, store));
  const OpenLoop::Outcome outcome = load.run(client, options.observer);
  SHOAL_LET(after, count_hedges(client, store));
  const Result<> saved =
      options.latencies.empty() ? Result<>() : save_read_latencies(options.latencies, outcome);
  return Message<wire::BenchReport>::build([&](wire::BenchReport::Builder out) {
    write_bench_outcome(out, load, outcome);
    write_hedges_between(out.initHedges(), before, after);
    if (!saved) out.setFailure(saved.error().message);
  });
}

}  // namespace shoal
