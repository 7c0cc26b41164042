#include <algorithm>
#include <cmath>
#include <shoal/hedging.hpp>

#include <shoal/text.hpp>
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/latency/number_flags.hpp"
#include "apps/shoal/latency/open_loop.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Every latency is kept.
constexpr double requests_max = 50e6;
constexpr std::uint64_t keys_default = 10'000;

struct Percentile {
  const char* heading;
  const char* field;
  double share;
};
constexpr Percentile percentiles[] = {{"P50", "p50_ms", 0.5},      {"P90", "p90_ms", 0.9},
                                      {"P95", "p95_ms", 0.95},     {"P99", "p99_ms", 0.99},
                                      {"P99.9", "p999_ms", 0.999}, {"P99.99", "p9999_ms", 0.9999},
                                      {"MAX", "max_ms", 1}};

Result<std::array<double, 3>> parse_mix(const std::string& text) {
  std::array<double, 3> mix{};
  for (const std::string& piece : split(text, ',')) {
    const std::vector<std::string> sides = split(piece, '=');
    const auto* name = std::ranges::find(operation_names, sides.front());
    const auto weight = sides.size() == 1 ? 1.0 : parse_decimal(sides.back());
    if (name == operation_names.end() || sides.size() > 2 || !weight || *weight > 1e9)
      return invalid(
          "--mix has {}, which is not get, put or search with a weight.\nWrite it like get=90,put=10.",
          quote(piece));
    mix[name - operation_names.begin()] += *weight;
  }
  if (mix == std::array<double, 3>{})
    return invalid("every weight in --mix is 0.\nWrite it like get=90,put=10.");
  return mix;
}

Result<OpenLoop> read_flags(const Arguments& arguments) {
  SHOAL_LET(rate, decimal_flag(arguments, "rate", 1000, 0.01, 1e7));
  SHOAL_LET(duration_ms, milliseconds_flag(arguments, "duration", 10'000));
  const double requests = std::ceil(rate * duration_ms / 1000);
  if (requests > requests_max)
    return invalid("a run has at most 50 million requests.\nLower --rate or --duration.");
  SHOAL_LET(mix, parse_mix(arguments.has("mix") ? arguments.text("mix") : "get"));
  const std::string distribution = arguments.text("distribution");
  if (arguments.has("distribution") && distribution != "uniform" && distribution != "zipf")
    return invalid("--distribution is uniform or zipf, not {}", quote(distribution));
  if (distribution == "uniform" && arguments.has("skew")) return invalid("--skew is for --distribution zipf");
  SHOAL_LET(skew, decimal_flag(arguments, "skew", distribution == "zipf" ? 0.99 : 0, 0, 10));
  SHOAL_LET(seed, arguments.number("seed", 0, any_number));
  SHOAL_LET(keys, arguments.number("keys", 1, 1'000'000));
  SHOAL_LET(value_bytes, arguments.size("value-size"));
  if (value_bytes > std::uint64_t{1} << 20) return invalid("--value-size is at most 1MiB");
  return OpenLoop{arguments.operands[0],
                  rate,
                  static_cast<std::uint64_t>(requests),
                  mix,
                  skew,
                  seed.value_or(1),
                  {},
                  keys.value_or(keys_default),
                  value_bytes.value_or(100)};
}

/// Checks that the store can do what the mix has, and finds keys and words to ask it for.
Result<> prepare(OpenLoop& load, const Client& client, const Store& store, const Arguments& arguments) {
  const auto has = [&](Operation operation) { return load.mix[operation] > 0; };
  if (has(put_operation) && !store.writable) return is_read_only(load.store);
  if (has(search_operation) && !store.searchable) return is_not_searchable(load.store);
  if (arguments.has("text") && !has(search_operation))
    return invalid("--text is for searches.\nAdd --mix search.");
  if (store.is_flat() && (has(get_operation) || has(put_operation) || !arguments.has("text")))
    return invalid("{} is flat, so it has no keys.\nGive --mix search, and --text to search for.",
                   load.store);
  if (has(get_operation) || (has(search_operation) && !arguments.has("text"))) {
    SHOAL_LET(sample, StoreSample::take(client, load.store, load.own_keys));
    load.sample = std::move(sample);
  }
  if (arguments.has("text")) load.sample.words = split(arguments.text("text"), ',');
  if (has(search_operation) && load.sample.words.empty())
    return invalid("{} has no words to search for.\nGive some with --text.", load.store);
  if (!has(get_operation) || !load.sample.keys.empty()) return {};
  if (!has(put_operation)) {
    return invalid(
        "{} has no records to get.\n{}", load.store,
        store.writable ? "Load some, or write as you read with --mix get=90,put=10." : "Push some.");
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

void report(const OpenLoop& load, const OpenLoop::Outcome& outcome, const HedgeCounts& hedges, bool as_json) {
  Table rows = {{"OPERATION", "DONE", "FAILED"}};
  for (const Percentile& percentile : percentiles) rows.front().emplace_back(percentile.heading);
  Json::Fields operations;
  std::uint64_t done = 0;
  std::uint64_t failed = 0;
  for (const Operation operation : {get_operation, put_operation, search_operation}) {
    if (load.mix[operation] == 0) continue;
    const std::vector<double>& latencies = outcome.latencies_ms[operation];
    done += latencies.size();
    failed += outcome.failures[operation];
    Json::Fields fields = {{"done", latencies.size()}, {"failed", outcome.failures[operation]}};
    rows.push_back({operation_names[operation], format_count(latencies.size()),
                    format_count(outcome.failures[operation])});
    for (const Percentile& percentile : percentiles) {
      const auto ms = latency_at(latencies, percentile.share);
      fields.emplace_back(percentile.field, ms ? Json::number(*ms) : Json());
      rows.back().push_back(ms ? format_milliseconds(*ms) : "-");
    }
    operations.emplace_back(operation_names[operation], Json::object(fields));
  }
  const double rate = static_cast<double>(done) / outcome.seconds;
  if (as_json) {
    return print_json(Json::object({{"store", load.store},
                                    {"seconds", Json::number(outcome.seconds)},
                                    {"offered_rate", Json::number(load.rate)},
                                    {"rate", Json::number(rate)},
                                    {"done", done},
                                    {"failed", failed},
                                    {"operations", Json::object(operations)},
                                    {"hedges", Json::object({{"reads", hedges.reads},
                                                             {"sent", hedges.sent},
                                                             {"won", hedges.won},
                                                             {"denied", hedges.denied},
                                                             {"failovers", hedges.failovers}})}}));
  }
  print(fmt::format("{} in {:.1f} s: {} a second, of {} offered. Times count from when each was due.\n\n{}\n",
                    count_of(done, "request"), outcome.seconds, format_count(std::llround(rate)),
                    format_count(std::llround(load.rate)), format_table(rows)));
  print(fmt::format("Hedges: {} sent ({:.1f}% of {}), {} won, {} denied. Failovers: {}.\n",
                    format_count(hedges.sent),
                    100.0 * static_cast<double>(hedges.sent) /
                        static_cast<double>(std::max<std::uint64_t>(hedges.reads, 1)),
                    count_of(hedges.reads, "read"), format_count(hedges.won), format_count(hedges.denied),
                    format_count(hedges.failovers)));
}

Result<> save_read_latencies(const std::string& path, const OpenLoop::Outcome& outcome) {
  std::string text;
  for (const Operation operation : {get_operation, search_operation}) {
    for (const double ms : outcome.latencies_ms[operation]) text += fmt::format("{:.4f}\n", ms);
  }
  return write_file_atomically(path, text);
}

Result<Exit> measure(OpenLoop load, const Arguments& arguments, Session& session) {
  const Client client = Session::as_client({std::shared_ptr<Session>(), &session});
  SHOAL_LET(state, session.describe());
  SHOAL_LET(store, state.catalog->find_store(load.store));
  SHOAL_TRY(prepare(load, client, *store, arguments));
  SHOAL_LET(before, count_hedges(client, load.store));
  const OpenLoop::Outcome outcome = load.run(client);
  SHOAL_LET(after, count_hedges(client, load.store));
  report(load, outcome,
         {after.reads - std::min(before.reads, after.reads), after.sent - std::min(before.sent, after.sent),
          after.won - std::min(before.won, after.won), after.denied - std::min(before.denied, after.denied),
          after.failovers - std::min(before.failovers, after.failovers)},
         arguments.has("json"));
  if (arguments.has("latencies")) SHOAL_TRY(save_read_latencies(arguments.text("latencies"), outcome));
  if (!outcome.first_failure) return Exit::done;
  // Not transient, since a run is not to be repeated.
  return make_error(ErrorCode::failed, "some requests failed. The first: {}", outcome.first_failure->message);
}

Result<Exit> bench(const Arguments& arguments, Target& target) {
  SHOAL_LET(load, read_flags(arguments));
  if (const std::string path = arguments.text("latencies"); !path.empty()) {
    if (is_folder(path) || !is_folder(parent_path(absolute_path(path))))
      return invalid("--latencies cannot write to {}.\nName a file in a folder that exists.", quote(path));
  }
  SHOAL_TRY(target.expect_store(load.store));
  return target.run([&](Session& session) { return measure(load, arguments, session); });
}

}  // namespace

std::vector<Command> bench_commands() {
  return {
      {"bench",
       "STORE",
       "Send a store requests at a steady rate, and print percentiles of their times",
       "shoal bench vendors --rate 2000 --duration 30s\nshoal bench carts --mix get=90,put=10 --distribution "
       "zipf",
       {{"rate", "N", "Requests a second, sent whether or not earlier ones are answered; by default 1000"},
        {"duration", "TIME", "By default 10s"},
        {"mix", "get=N,put=N,search=N",
         "Weights; by default only gets. Puts write keys shoal-bench:N, which expire"},
        {"keys", "N", "How many of the store's keys to ask for; by default 10000"},
        {"distribution", "uniform|zipf", "Of the keys; by default uniform"},
        {"skew", "S", "Zipf's exponent; by default 0.99"},
        {"text", "TEXT,...", "What to search for; by default words of the store's records"},
        {"value-size", "SIZE", "Of each put; by default 100 bytes"},
        {"seed", "N", "For the choice of requests; by default 1"},
        {"latencies", "FILE", "Write the reads' milliseconds there, for `shoal advise tail`"}},
       bench}};
}

}  // namespace shoal
