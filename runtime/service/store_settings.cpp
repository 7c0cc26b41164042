#include "runtime/service/store_settings.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/file_options.hpp"
#include "runtime/client/schema_options.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {
namespace {

Result<> parse_quorum_setting(wire::Quorum::Builder out, std::string_view name, std::string_view replicas,
                              std::uint32_t zones) {
  out.setZones(zones);
  if (replicas.empty()) return {};
  const std::uint64_t count = parse_count(replicas).value_or(0);
  if (replicas != "majority" && (count == 0 || count > replicas_max)) {
    return invalid("{} must be a whole number from 1 to {}, or majority, not {}", name, replicas_max,
                   quote(replicas));
  }
  out.setReplicas(count != 0 ? count : wire::Settings::MAJORITY);
  return {};
}

Result<> parse_sample_rates(wire::Settings::Builder out, std::string_view value) {
  std::vector<std::uint32_t> rates;
  for (const std::string& word : split(value, ',')) {
    const auto rate = parse_count(word);
    if (word != "auto" && !is_sample_rate(rate.value_or(0))) {
      return invalid(
          "a sample rate is auto, or a power of two from 1 to {}, not {}.\nGive one, or one for each "
          "replica, as in 8,64,64.",
          sample_rate_max, quote(word));
    }
    rates.push_back(rate.value_or(0));
  }
  out.setSampleRates(as_list(rates));
  return {};
}

Result<> parse_hedge_setting(wire::Hedging::Builder out, std::string_view value) {
  const double percentile = value.starts_with('p') ? parse_real(value.substr(1)).value_or(0) : 0;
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

Result<wire::Settings::Conflicts> parse_conflict_policy(wire::ConflictPolicy policy) {
  switch (policy) {
    case wire::ConflictPolicy::UNCHANGED:
      return wire::Settings::Conflicts::UNCHANGED;
    case wire::ConflictPolicy::SIBLINGS:
      return wire::Settings::Conflicts::SIBLINGS;
    case wire::ConflictPolicy::LAST_WRITE_WINS:
      return wire::Settings::Conflicts::LAST_WRITE_WINS;
  }
  return invalid("conflicts is siblings or last-write-wins");
}

Result<> fill_model_settings(wire::Settings::Builder out, wire::StoreSettings::Reader in) {
  using Compression = wire::VersionOptions::Compression;
  const auto turned = [](bool is_on) {
    return is_on ? wire::Settings::Switch::ON : wire::Settings::Switch::OFF;
  };
  SHOAL_LET(forms, read_form_names(in.getForms()));
  if (in.hasForms() && forms.empty())
    return invalid("forms needs one or more of lookup, search and columns").with_reason("unknown_form");
  out.setForms(form_bits(forms));
  if (in.hasHybrid()) out.setHybrid(turned(in.getHybrid().getValue()));
  if (in.getCompress() > Compression::ZSTD) return invalid("`compress` is zstd or none");
  if (in.getCompress() != Compression::UNSTATED)
    out.setCompress(turned(in.getCompress() == Compression::ZSTD));
  if (const std::string_view device = as_view(in.getHistory()); !device.empty()) {
    out.setHistory(turned(device != "off"));
    if (device != "off") out.setHistoryDevice(in.getHistory());
  }
  out.setSetsHistoryDays(in.hasHistoryDays());
  // The catalog refuses so many.
  out.setHistoryDays(std::min<std::uint64_t>(in.getHistoryDays().getValue(), UINT32_MAX));
  return {};
}

/// The catalog takes a part that is present as one that was asked for, so the others are left unset.
Result<> fill_store_settings(wire::Settings::Builder out, wire::StoreSettings::Reader in,
                             std::string_view current_schema) {
  SHOAL_LET(choice, read_schema_options(in.getSerialization()));
  SHOAL_LET(schema, choice.is_empty() ? std::string() : choice.resolve(current_schema));
  if (!schema.empty()) out.setSchema(as_data(schema));
  out.setKeep(in.getKeep());
  SHOAL_TRY(fill_model_settings(out, in));
  SHOAL_LET(conflicts, parse_conflict_policy(in.getConflicts()));
  out.setConflicts(conflicts);
  if (in.getReplicas().size() > 0) {
    SHOAL_LET(replication, Replication::parse(as_view(in.getReplicas())));
    write_replication(out.initReplication(), replication);
  }
  if (in.getReads().size() > 0 || in.getReadZones() != 0)
    SHOAL_TRY(parse_quorum_setting(out.initReads(), "reads", as_view(in.getReads()), in.getReadZones()));
  if (in.getWrites().size() > 0 || in.getWriteZones() != 0)
    SHOAL_TRY(parse_quorum_setting(out.initWrites(), "writes", as_view(in.getWrites()), in.getWriteZones()));
  if (in.getSampleRate().size() > 0) SHOAL_TRY(parse_sample_rates(out, as_view(in.getSampleRate())));
  if (in.getHedge().size() > 0) SHOAL_TRY(parse_hedge_setting(out.getHedging(), as_view(in.getHedge())));
  if (in.getHedgeBudget().size() > 0) {
    const auto percent = parse_percent(as_view(in.getHedgeBudget()), 100);
    if (!percent) return percent.error().at("the hedge budget");
    out.getHedging().setBudgetPercent(*percent);
  }
  return {};
}

}  // namespace

Result<Message<wire::Settings>> parse_store_settings(wire::StoreSettings::Reader settings,
                                                     std::string_view current_schema) {
  Result<> filled;
  auto parsed = Message<wire::Settings>::build(
      [&](wire::Settings::Builder out) { filled = fill_store_settings(out, settings, current_schema); });
  SHOAL_TRY(filled);
  return parsed;
}

}  // namespace shoal
