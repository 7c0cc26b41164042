#include "storage/rows/page_survey.hpp"

#include <algorithm>
#include <limits>
#include <shoal/errors.hpp>

namespace shoal {
namespace {

using Notation = FieldSpelling::Notation;

JsonCell::Kind cell_kind_of(const FieldSpelling& spelling) {
  if (spelling.is_quoted) return JsonCell::Kind::string;
  if (spelling.notation == Notation::nested) return JsonCell::Kind::nested;
  return spelling.notation == Notation::boolean ? JsonCell::Kind::boolean : JsonCell::Kind::number;
}

/// The most that a field's typed values could show, going by the outline. Empty if that is not known.
std::optional<FieldEvidence> widest_evidence(const PageField& field) {
  constexpr unsigned microsecond_scale = 6;
  const FieldSpelling& spelling = field.spelling;
  if (spelling.stored_type() != integer_type ||
      (spelling.notation == Notation::timestamp && spelling.scale > microsecond_scale))
    return {};
  FieldEvidence evidence;
  const auto observe = [&](const std::string& cell) { evidence.observe({cell_kind_of(spelling), cell}); };
  for (const std::int64_t bound : {field.least, field.greatest}) {
    std::string cell;
    spelling.spell_content({bound}, cell);
    observe(cell);
  }
  if (spelling.notation != Notation::exact) return evidence;

  if (spelling.scale > 0) {
    const unsigned shortest = std::max<unsigned>(spelling.fraction_digits_min, 1);
    observe("0." + std::string(spelling.scale, '1'));
    observe("0." + std::string(shortest, '0'));
  }
  // With as many digits as a double has, what a number shows depends on which they are.
  constexpr unsigned real_digits = std::numeric_limits<double>::digits10;
  for (NumberReading* number : {&evidence.readings.point, &evidence.readings.comma}) {
    if (!number->fits) continue;
    const unsigned digits = number->whole_digits + number->scale;
    number->has_float_digits |= digits >= real_digits && number->scale > 0;
    if (digits > real_digits) number->fits_real = number->are_shortest_reals = false;
  }
  return evidence;
}

bool may_change(FieldEvidence evidence, const PageField& field) {
  auto widest = widest_evidence(field);
  if (!widest) return true;
  // A merge clears what is left of a reading that no longer fits.
  evidence.merge({});
  widest->merge(evidence);
  return *widest != evidence;
}

Result<std::uint64_t> survey_field(const RecordPage& page, const PageField& field, FieldEvidence& evidence) {
  std::uint64_t read = 0;
  const JsonCell::Kind kind = cell_kind_of(field.spelling);
  if (field.typed != 0 && kind == JsonCell::Kind::nested) {
    evidence.observe({kind, "{}"});
  } else if (field.typed != 0 && !evidence.is_settled() && may_change(evidence, field)) {
    SHOAL_LET(cells, page.contents(field));
    for (std::size_t row = 0; row < cells.size && !evidence.is_settled(); ++row) {
      if (!cells.is_null(row)) evidence.observe({kind, cells.values<std::string_view>()[row]});
    }
    read += cells.size;
  }
  if (field.exceptions != 0 && (evidence.is_plain || !evidence.is_settled())) {
    SHOAL_LET(exceptions, page.exceptions(field));
    std::string room;
    for (const std::string_view json :
         std::span(exceptions.texts.values<std::string_view>(), exceptions.texts.size))
      evidence.observe(JsonCell::of(json, room));
    read += field.exceptions;
  }
  return read;
}

}  // namespace

Result<std::uint64_t> survey_page(const RecordPage& page, StoreSurvey& survey) {
  std::uint64_t read = page.outline().whole_values;
  if (read < page.rows()) survey.note_object();
  for (const PageField& field : page.fields()) {
    FieldEvidence* evidence = survey.field(field.name, {FieldOrigin::pushed, field.last_place});
    if (evidence == nullptr) continue;
    SHOAL_LET(values, survey_field(page, field, *evidence));
    read += values;
  }
  if (page.outline().whole_values == 0) return read;

  SHOAL_LET(whole, page.whole_values());
  std::vector<StoredRecord> records(whole.rows.size());
  for (std::size_t index = 0; index < records.size(); ++index)
    records[index].value = whole.texts.at(index).text;
  RecordSplitter splitter;
  SHOAL_TRY(survey.add(records, splitter, FieldOrigin::pushed));
  return read;
}

}  // namespace shoal
