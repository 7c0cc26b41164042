#include "apps/shoal/latency/latency_sources.hpp"

#include <algorithm>
#include <cstring>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/routing/read_counts.hpp"
#include "apps/shoal/latency/store_sample.hpp"
#include "runtime/client/sliced_read.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "storage/hedging/quantities.hpp"

namespace shoal {
namespace {

constexpr std::size_t file_samples_max = 50'000'000;
constexpr std::size_t line_bytes_max = 1024;
constexpr std::size_t spread_max = 1'000'000;
constexpr Duration reading_time_max = 10s;

std::string_view trimmed(std::string_view line) {
  if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
  line.remove_prefix(std::min(line.find_first_not_of(" \t\r\n"), line.size()));
  return line.substr(0, line.find_last_not_of(" \t\r\n") + 1);
}

/// False at the end of the file. It stops one byte past the limit.
bool read_line(std::FILE* file, std::string& line) {
  for (line.clear(); line.size() <= line_bytes_max;) {
    const int byte = ::getc_unlocked(file);
    if (byte == EOF) return !line.empty();
    if (byte == '\n') break;
    line += static_cast<char>(byte);
  }
  return true;
}

Result<> read_lines(std::FILE* file, const std::string& name, std::vector<double>& ms) {
  std::string buffer;
  for (std::uint64_t number = 1; read_line(file, buffer); ++number) {
    const std::string_view line = trimmed(buffer);
    const bool is_whole = buffer.size() <= line_bytes_max;
    const bool is_heading =
        number == 1 && !line.empty() && std::isalpha(static_cast<unsigned char>(line[0])) != 0;
    if (is_whole && (line.empty() || line.starts_with('#') || is_heading)) continue;
    const auto latency =
        parse_milliseconds(parse_decimal(line) ? std::string(line) + "ms" : std::string(line));
    if (!latency || !is_whole) {
      return invalid(
          "{} line {}: {} is not a latency of up to an hour.\nGive one a line, in milliseconds or with a "
          "unit: 0.6, 600us or 2s.",
          name, number, quote(line));
    }
    if (ms.size() == file_samples_max)
      return invalid("{} has over 50 million latencies.\nGive a sample of them.", name);
    ms.push_back(*latency);
  }
  return std::ferror(file) == 0 ? Result<>() : invalid("cannot read {}: {}", name, std::strerror(errno));
}

void add_node(LatencySamples& samples, NodeId node, wire::ShowReads::Served::Reader served,
              const LatencyHistogram& times) {
  const auto ms_at = [&](double share) {
    return std::chrono::duration<double, std::milli>(times.exceeded_by(share)).count();
  };
  const auto json_at = [&](double share) { return times.count() > 0 ? Json::number(ms_at(share)) : Json(); };
  const auto text_at = [&](double share) {
    return times.count() > 0 ? format_milliseconds(ms_at(share)) : "-";
  };
  samples.nodes.push_back(Json::object({{"id", node},
                                        {"requests", served.getRequests()},
                                        {"hedges", served.getHedges()},
                                        {"overtaken", served.getOvertaken()},
                                        {"dropped", served.getDropped()},
                                        {"p50_ms", json_at(0.5)},
                                        {"p99_ms", json_at(0.01)}}));
  samples.node_rows.push_back({std::to_string(node), format_count(served.getRequests()),
                               format_count(served.getHedges()), format_count(served.getOvertaken()),
                               format_count(served.getDropped()), text_at(0.5), text_at(0.01)});
}

std::size_t replicas_wanted(const Store& store) {
  const auto needed_of = [&](std::size_t replicas) {
    return store.writable ? store.writable->reads.among(replicas).replicas : 1;
  };
  const std::size_t present = store.placement->front().size();
  std::size_t wanted = present;
  while (wanted <= needed_of(wanted)) ++wanted;
  return wanted == present ? 0 : wanted;
}

Result<LatencySamples> time_gets(Session& session, const std::string& store, std::uint64_t count) {
  SHOAL_LET(state, session.describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  if (found->is_flat()) {
    return invalid(
        "{} is flat, so it has no keys to get.\nTime its searches with `shoal bench {} --mix search --text "
        "TEXT "
        "--latencies FILE`, and give that file with --latencies.",
        store, store);
  }
  SHOAL_LET(sample,
            StoreSample::take(Session::as_client({std::shared_ptr<Session>(), &session}), store, count));
  if (sample.keys.empty())
    return invalid("{} has no records to read.\nGive it some, or name another store.", store);
  LatencySamples samples{
      .origin = "of gets from " + store,
      .remedy =
          "Its reads are too slow for ten seconds to be enough. Time more with `shoal bench STORE "
          "--latencies FILE`.",
      .replicas_wanted = replicas_wanted(*found)};
  for (const Time end = from_now(reading_time_max); samples.count < count && from_now({}) < end;
       ++samples.count) {
    if (samples.count % 256 == 0)
      show_progress("Reading", samples.count, count, count_of(samples.count, "get"));
    const Awaited<Time> answered;
    const auto done = [answered](const Result<Values>& values) {
      values ? answered.deliver(from_now({})) : answered.deliver(values.error());
    };
    const Time sent = from_now({});
    read_in_slices({session.outlet(),
                    session.timeout(),
                    store,
                    nullptr,
                    {sample.keys[samples.count % sample.keys.size()]},
                    done,
                    never,
                    true});
    SHOAL_LET(time, answered.take());
    samples.ms.push_back(std::chrono::duration<double, std::milli>(time - sent).count());
  }
  clear_progress();
  std::ranges::sort(samples.ms);
  return samples;
}

}  // namespace

Result<LatencySamples> LatencySamples::from_file(const std::string& path) {
  const std::string name = path == "-" ? "standard input" : path;
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> opened(
      path == "-" ? nullptr : std::fopen(path.c_str(), "re"), std::fclose);
  if (path != "-" && !opened) return invalid("cannot open {}: {}", path, std::strerror(errno));
  LatencySamples samples{.origin = "in " + name,
                         .remedy = "`shoal bench STORE --latencies FILE` measures thousands."};
  SHOAL_TRY(read_lines(opened ? opened.get() : stdin, name, samples.ms));
  std::ranges::sort(samples.ms);
  samples.count = samples.ms.size();
  return samples;
}

Result<LatencySamples> LatencySamples::from_nodes(Target& target) {
  LatencySamples samples{
      .remedy =
          "Nodes time the reads that they serve while they run. `shoal advise tail STORE` makes reads "
          "of its own; --latencies or --alpha needs no cluster."};
  SHOAL_LET(state, target.describe());
  if (state.addresses.empty()) return samples;
  auto replies = ask_nodes(*target.runtime(), state.cluster, state.addresses, Message<wire::ShowReads>(), 1s);
  LatencyHistogram lookups;
  LatencyHistogram searches;
  for (const auto& [node, reply] : replies) {
    if (!reply) tell(fmt::format("node {} is left out: {}", node, reply.error().message));
    if (!reply) continue;
    add_latencies((*reply)->getServed().getLookups(), lookups);
    add_latencies((*reply)->getServed().getSearches(), searches);
  }
  const bool of_searches = searches.count() > lookups.count();
  samples.ms = (of_searches ? searches : lookups).spread(spread_max);
  samples.count = std::max(searches.count(), lookups.count());
  samples.origin = fmt::format("of the {} that the nodes have served", of_searches ? "searches" : "lookups");
  samples.node_rows = {{"NODE", "REQUESTS", "HEDGES", "OVERTAKEN", "DROPPED", "P50", "P99"}};
  for (const auto& [node, reply] : replies) {
    if (!reply) continue;
    const auto served = (*reply)->getServed();
    LatencyHistogram times;
    add_latencies(of_searches ? served.getSearches() : served.getLookups(), times);
    add_node(samples, node, served, times);
  }
  return samples;
}

Result<LatencySamples> LatencySamples::by_reading(Target& target, const std::string& store,
                                                  std::uint64_t count) {
  SHOAL_TRY(target.expect_store(store));
  return target.run([&](Session& session) { return time_gets(session, store, count); });
}

}  // namespace shoal
