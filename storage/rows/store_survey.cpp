#include "storage/rows/store_survey.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <tuple>

#include "storage/base/varint.hpp"
#include "storage/dump/json_column.hpp"

namespace shoal {
namespace {

/// Calls `visit` with each flag and count of a field's evidence, in the order in which they are encoded.
template <class Evidence, class Visit>
void visit_findings(Evidence& evidence, const Visit& visit) {
  const auto each = [&](auto&... findings) { (visit(findings), ...); };
  auto& cells = evidence.readings;
  auto& fractions = evidence.string_fractions;
  each(evidence.rank.place, evidence.outgrows_arrow, evidence.is_plain, evidence.has_doubt,
       fractions.shortest, fractions.longest, fractions.has_end_zero);
  each(cells.has_values, cells.is_address, cells.is_boolean, cells.has_json_fractions, cells.has_commas,
       cells.is_day_first, cells.is_month_first, cells.has_time, cells.has_zone, cells.doubts_comma);
  for (auto* number : {&cells.point, &cells.comma}) {
    each(number->fits, number->is_padded, number->is_wide, number->has_exponent, number->has_point,
         number->fits_real, number->are_shortest_reals, number->has_float_digits,
         number->has_grouped_fraction, number->whole_digits, number->scale, number->needed_scale);
  }
}

void put_sized(std::string& out, std::string_view text) {
  put_varint(out, text.size());
  out += text;
}

std::optional<FieldEvidence> take_evidence(FieldReader& in) {
  // It keeps sums of counts from wrapping.
  constexpr std::uint64_t finding_max = std::uint64_t{1} << 30;
  FieldEvidence evidence;
  const std::uint64_t origin = in.varint();
  if (origin > static_cast<std::uint64_t>(FieldOrigin::written)) return {};
  evidence.rank.origin = static_cast<FieldOrigin>(origin);
  if (in.varint() != 0) {
    const std::uint64_t kind = in.varint();
    evidence.declared = column_type(kind, in.varint());
    if (!evidence.declared) return {};
  }
  evidence.arrow_field = in.bytes(in.varint());
  visit_findings(evidence,
                 [&]<class T>(T& finding) { finding = static_cast<T>(std::min(in.varint(), finding_max)); });
  return evidence;
}

}  // namespace

std::optional<SqlType> column_type(std::uint64_t kind, std::uint64_t scale) {
  if (kind > static_cast<std::uint64_t>(TypeKind::text) || scale > scale_max) return {};
  const SqlType type{static_cast<TypeKind>(kind), static_cast<std::uint8_t>(scale)};
  if (scale != 0 && !type.is(TypeKind::decimal) && type != nano_timestamp_type) return {};
  return type;
}

void StoreSurvey::declare(std::span<const DeclaredField> fields) {
  for (std::uint32_t place = 0; place < fields.size(); ++place) {
    has_structure_ = true;
    if (FieldEvidence* evidence = field(fields[place].name, {FieldOrigin::declared, place}))
      evidence->declare(fields[place]);
  }
}

Result<> StoreSurvey::add(std::span<const StoredRecord> records, RecordSplitter& splitter,
                          FieldOrigin origin) {
  declare(splitter.declared_fields());
  std::string room;
  for (const StoredRecord& record : records) {
    SHOAL_LET(text, splitter.value_text(record.value));
    has_structure_ |= !splitter.is_plain() || opens_object(text);
    for (std::uint32_t place = 0; const RecordField& member : splitter.fields(text)) {
      FieldEvidence* evidence = field(member.name, {origin, place++});
      if (evidence != nullptr && member.json != "null") evidence->observe(JsonCell::of(member.json, room));
    }
  }
  return {};
}

FieldEvidence* StoreSurvey::field(std::string_view name, FieldRank rank) {
  if (const auto known = fields_.find(name); known != fields_.end()) {
    known->second.rank.merge(rank);
    return &known->second;
  }
  if (is_too_wide_ || name.empty() || !is_arrow_name(name)) return nullptr;
  name_bytes_ += name.size();
  if (fields_.size() < fields_max && name_bytes_ <= name_bytes_max)
    return &fields_.emplace(name, FieldEvidence{rank}).first->second;
  give_up_fields();
  return nullptr;
}

void StoreSurvey::give_up_fields() {
  is_too_wide_ = true;
  fields_.clear();
  name_bytes_ = 0;
}

void StoreSurvey::merge(const StoreSurvey& other) {
  has_structure_ |= other.has_structure_;
  if (other.is_too_wide_) give_up_fields();
  for (const auto& [name, evidence] : other.fields_) {
    if (FieldEvidence* own = field(name, evidence.rank)) own->merge(evidence);
  }
}

std::vector<TableColumn> StoreSurvey::columns() const {
  std::vector<const decltype(fields_)::value_type*> ranked;
  ranked.reserve(fields_.size());
  bool has_comma_fields = false;
  for (const auto& entry : fields_) {
    ranked.push_back(&entry);
    has_comma_fields |= entry.second.has_decimal_commas();
  }
  std::ranges::stable_sort(ranked, {}, [](const auto* entry) {
    return std::tuple(entry->second.rank.origin, entry->second.rank.place);
  });

  std::vector<TableColumn> columns;
  columns.reserve(ranked.size() + 2);
  columns.push_back({std::string(key_column_name), text_type});
  for (const auto* entry : ranked)
    columns.emplace_back(entry->second.column(has_comma_fields)).name = column_of_field(entry->first);
  columns.push_back({std::string(value_column_name), text_type});
  return columns;
}

bool StoreSurvey::can_search(std::string_view column) const {
  const auto name = field_of_column(column);
  if (!name) return column == value_column_name && !has_structure_;
  const auto found = fields_.find(*name);
  return found != fields_.end() && found->second.is_plain;
}

std::size_t StoreSurvey::bytes() const {
  constexpr std::size_t node_bytes = 64;
  std::size_t total = sizeof(StoreSurvey) + name_bytes_;
  for (const auto& entry : fields_) total += node_bytes + sizeof entry + entry.second.arrow_field.size();
  return total;
}

std::string StoreSurvey::encode() const {
  std::string out;
  put_varint(out, is_too_wide_);
  put_varint(out, has_structure_);
  put_varint(out, fields_.size());
  for (const auto& [name, evidence] : fields_) {
    put_sized(out, name);
    put_varint(out, static_cast<std::uint64_t>(evidence.rank.origin));
    put_varint(out, evidence.declared.has_value());
    if (evidence.declared) {
      put_varint(out, static_cast<std::uint64_t>(evidence.declared->kind));
      put_varint(out, evidence.declared->scale);
    }
    put_sized(out, evidence.arrow_field);
    visit_findings(evidence, [&](std::uint64_t finding) { put_varint(out, finding); });
  }
  return out;
}

Result<StoreSurvey> StoreSurvey::decode(std::string_view bytes) {
  const Error malformed{ErrorCode::damaged, "a survey of a store's columns is malformed"};
  StoreSurvey survey;
  if (bytes.empty()) return survey;
  FieldReader in(bytes);
  survey.is_too_wide_ = in.varint() != 0;
  survey.has_structure_ = in.varint() != 0;
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) {
    const std::string_view name = in.bytes(in.varint());
    const auto evidence = take_evidence(in);
    FieldEvidence* own = evidence ? survey.field(name, evidence->rank) : nullptr;
    if (own == nullptr) return malformed;
    own->merge(*evidence);
  }
  if (!in.finished()) return malformed;
  return survey;
}

}  // namespace shoal
