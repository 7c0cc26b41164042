#include "apps/shoal/store_settings.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "apps/shoal/command_line.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/search/sample_rate.hpp"
#include "storage/hedging/quantities.hpp"

namespace shoal {
namespace {

Result<> set_quorum(wire::Quorum::Builder out, const std::string& name, const std::string& value) {
  const bool is_zones = name.ends_with("zones");
  SHOAL_LET(count, !is_zones && value == "majority" ? wire::Settings::MAJORITY
                                                    : parse_number(name, value, 1, replicas_max));
  is_zones ? out.setZones(count) : out.setReplicas(count);
  return {};
}

Result<> set_sample_rates(wire::Settings::Builder out, const std::string& value) {
  std::vector<std::uint32_t> rates;
  for (const std::string& word : split(value, ',')) {
    const auto rate = parse_count(word);
    if (word != "auto" && !is_sample_rate(rate.value_or(0))) {
      return invalid(
          "a sample rate is auto, or a power of two from 1 to {}, not {}.\nGive one, or one for each "
          "replica, as in sample-rate=8,64,64.",
          sample_rate_max, quote(word));
    }
    rates.push_back(rate.value_or(0));
  }
  out.setSampleRates(as_list(rates));
  return {};
}

Result<> set_hedge(wire::Hedging::Builder out, const std::string& value) {
  const double percentile = value.starts_with('p') ? parse_decimal(value.substr(1)).value_or(0) : 0;
  if (value == "off" || value == "always") {
    out.setWhen(value == "off" ? wire::Hedging::When::OFF : wire::Hedging::When::ALWAYS);
  } else if (value == "on" || (percentile > 0 && percentile < 100)) {
    out.setWhen(wire::Hedging::When::LATE);
    out.setPercentile(percentile);
  } else {
    return invalid("hedge is off, on, always or a percentile under 100 such as p95, not {}", quote(value));
  }
  return {};
}

Result<> set_hedge_budget(wire::Hedging::Builder out, const std::string& value) {
  const auto percent = parse_percent(value, 100);
  if (!percent) return percent.error().at("hedge-budget");
  out.setBudgetPercent(*percent);
  return {};
}

Result<> set(wire::Settings::Builder out, const std::string& word) {
  const std::vector<std::string> names = {"keep",       "replicas",    "reads",     "writes",
                                          "read-zones", "write-zones", "conflicts", "sample-rate",
                                          "hedge",      "hedge-budget"};
  const std::size_t equals = word.find('=');
  const std::string name = word.substr(0, equals);
  if (equals == std::string::npos || std::ranges::count(names, name) == 0) {
    return invalid(
        "{} is not a setting.{}\nA read-only store has keep=N and replicas=N. A read-write store has "
        "reads=N, "
        "writes=N, read-zones=N, write-zones=N and conflicts=siblings|last-write-wins. A searchable store "
        "has those, keep=N and sample-rate=auto|N|N,N,N. Every store has hedge=off|p95|always and "
        "hedge-budget=5%. One with a schema has schema=FILE, message=NAME and compress-tuples=zstd|none.",
        quote(word), equals == std::string::npos ? "" : suggest_nearest(name, names));
  }
  const std::string value = word.substr(equals + 1);
  if (name == "sample-rate") return set_sample_rates(out, value);
  if (name == "hedge") return set_hedge(out.getHedging(), value);
  if (name == "hedge-budget") return set_hedge_budget(out.getHedging(), value);
  if (name.starts_with("read")) return set_quorum(out.getReads(), name, value);
  if (name.starts_with("write")) return set_quorum(out.getWrites(), name, value);
  if (name == "keep") {
    SHOAL_LET(count, parse_number("keep", value, 1, keep_max));
    out.setKeep(count);
  } else if (name == "replicas") {
    SHOAL_LET(replication, Replication::parse(value));
    write_replication(out.initReplication(), replication);
  } else if (value == "siblings" || value == "last-write-wins") {
    out.setConflicts(value == "siblings" ? wire::Settings::Conflicts::SIBLINGS
                                         : wire::Settings::Conflicts::LAST_WRITE_WINS);
  } else {
    return invalid("conflicts is siblings or last-write-wins, not {}", quote(value));
  }
  return {};
}

}  // namespace

Result<Message<wire::Settings>> parse_store_settings(const std::vector<std::string>& words,
                                                     std::string_view schema) {
  Result<> parsed;
  auto settings = Message<wire::Settings>::build([&](wire::Settings::Builder out) {
    if (!schema.empty()) out.setSchema(as_data(schema));
    for (auto word = words.begin(); word != words.end() && parsed; ++word) parsed = set(out, *word);
  });
  SHOAL_TRY(parsed);
  return settings;
}

}  // namespace shoal
