#include "runtime/client/latency/latency_sources.hpp"

#include <algorithm>
#include <cstring>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/client/latency/store_sample.hpp"
#include "runtime/client/session.hpp"
#include "runtime/client/sliced_read.hpp"

namespace shoal {
namespace {

constexpr std::size_t file_samples_max = 50'000'000;
constexpr std::size_t latency_line_bytes_max = 1024;
constexpr std::size_t spread_max = 100'000;
constexpr Duration reading_time_max = 10s;

std::string_view trim_latency_line(std::string_view line) {
  if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
  line.remove_prefix(std::min(line.find_first_not_of(" \t\r\n"), line.size()));
  return line.substr(0, line.find_last_not_of(" \t\r\n") + 1);
}

/// False at the end of the file. It stops one byte past the limit.
bool read_latency_line(std::FILE* file, std::string& line) {
  for (line.clear(); line.size() <= latency_line_bytes_max;) {
    const int byte = ::getc_unlocked(file);
    if (byte == EOF) return !line.empty();
    if (byte == '\n') break;
    line += static_cast<char>(byte);
  }
  return true;
}

Result<> read_latency_lines(std::FILE* file, const std::string& name, std::vector<double>& ms) {
  std::string buffer;
  for (std::uint64_t number = 1; read_latency_line(file, buffer); ++number) {
    const std::string_view line = trim_latency_line(buffer);
    const bool is_whole = buffer.size() <= latency_line_bytes_max;
    const bool is_heading =
        number == 1 && !line.empty() && std::isalpha(static_cast<unsigned char>(line[0])) != 0;
    if (is_whole && (line.empty() || line.starts_with('#') || is_heading)) continue;
    const auto latency = parse_milliseconds(parse_real(line) ? std::string(line) + "ms" : std::string(line));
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

std::size_t replicas_for_a_spare(const Store& store) {
  const auto needed_of = [&](std::size_t replicas) {
    return store.writable ? store.writable->reads.among(replicas).replicas : 1;
  };
  const std::size_t present = store.placement->front().size();
  std::size_t wanted = present;
  while (wanted <= needed_of(wanted)) ++wanted;
  return wanted == present ? 0 : wanted;
}

}  // namespace

Result<LatencySamples> LatencySamples::from_file(const std::string& path) {
  const std::string name = path == "-" ? "standard input" : path;
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> opened(
      path == "-" ? nullptr : std::fopen(path.c_str(), "re"), std::fclose);
  if (path != "-" && !opened) return invalid("cannot open {}: {}", path, std::strerror(errno));
  LatencySamples samples{.origin = "in " + name,
                         .remedy = "`Bench STORE latencies=FILE` measures thousands."};
  SHOAL_TRY(read_latency_lines(opened ? opened.get() : stdin, name, samples.ms));
  std::ranges::sort(samples.ms);
  samples.count = samples.ms.size();
  return samples;
}

Result<LatencySamples> LatencySamples::from_nodes(const Client& client, const JobObserver& observer) {
  const auto request = Message<wire::ShowLatencies>::build([](auto out) { out.setSamples(spread_max); });
  SHOAL_LET(served, call(client, request));
  for (const auto node : served->getSilentNodes()) {
    if (observer.on_notice)
      observer.on_notice(fmt::format("node {} is left out: {}", node.getId(), as_view(node.getError())));
  }
  LatencySamples samples{
      .count = served->getCount(),
      .origin = fmt::format("of the {} that the nodes have served",
                            served->getOfSearches() ? "searches" : "lookups"),
      .remedy =
          "Nodes time the reads that they serve while they run. `AdviseTail STORE` makes reads of its own; "
          "`latencies` or `alpha` needs no cluster.",
      .served = served};
  samples.ms.reserve(served->getMs().size());
  for (const double ms : served->getMs()) samples.ms.push_back(ms);
  return samples;
}

Result<LatencySamples> LatencySamples::by_reading(const Client& client, const std::string& store,
                                                  std::uint64_t count, const JobObserver& observer) {
  Session& session = Session::of(client);
  SHOAL_LET(state, session.describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  if (found->is_flat()) {
    return invalid(
        "{} is flat, so it has no keys to get.\nTime its searches with `Bench {} mix=search text=TEXT "
        "latencies=FILE`, and give that file with `latencies`.",
        store, store);
  }
  SHOAL_LET(sample, StoreSample::take(client, store, count));
  if (sample.keys.empty())
    return invalid("{} has no records to read.\nGive it some, or name another store.", store);
  LatencySamples samples{
      .origin = "of gets from " + store,
      .remedy =
          "Its reads are too slow for ten seconds to be enough. Time more with `Bench STORE latencies=FILE`.",
      .replicas_wanted = replicas_for_a_spare(*found)};
  for (const Time end = from_now(reading_time_max); samples.count < count && from_now({}) < end;
       ++samples.count) {
    if (samples.count % 256 == 0 && observer.on_progress &&
        !observer.on_progress({"Reading", samples.count, count, format_count(samples.count) + " gets"}))
      break;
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
  std::ranges::sort(samples.ms);
  return samples;
}

}  // namespace shoal
