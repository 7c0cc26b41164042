#include "runtime/client/tables/result_rows.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {

static_assert(static_cast<int>(SqlColumn::Type::text) == static_cast<int>(TypeKind::text),
              "the two lists are in the same order");

Result<> PolledRows::add_column(const std::string& name, SqlType type, std::string_view arrow_field) {
  SHOAL_LET(field, field_for({.name = name, .type = type, .arrow_field = std::string(arrow_field)}));
  columns.push_back({name, static_cast<SqlColumn::Type>(type.kind), is_nested(field)});
  fields.push_back(std::move(field));
  return {};
}

Message<wire::StartQuery> start_message(std::uint64_t id, std::string_view query, std::uint64_t epoch,
                                        const SqlOptions& options, const std::vector<std::string>& readable) {
  return Message<wire::StartQuery>::build([&](wire::StartQuery::Builder out) {
    out.setId(id);
    out.setSql(as_data(query));
    out.setEpoch(epoch);
    out.setCacheBytes(options.cache_bytes);
    out.setMemoryBytes(options.memory_bytes);
    out.setSpillBytes(options.spill_bytes);
    out.setPull(options.strategy == SqlOptions::Strategy::pull);
    if (readable.empty()) return;
    auto patterns = out.initReadable(readable.size());
    for (unsigned index = 0; index < patterns.size(); ++index) patterns.set(index, readable[index]);
  });
}

Result<PolledRows> read_rows(wire::PollQuery::Reply::Reader reply) {
  PolledRows polled{.rows = {reply.getRows()}};
  RowBatch& batch = polled.rows;
  for (const auto heading : reply.getColumns()) {
    const SqlType type = heading.getKind() == wire::PollQuery::Heading::NANOSECONDS_KIND
                             ? nano_timestamp_type
                             : SqlType{static_cast<TypeKind>(heading.getKind()), heading.getScale()};
    if (type.kind > TypeKind::text)
      return invalid(
          "the result has a type that this client does not know\nUpgrade it, or cast the column to text.");
    SHOAL_TRY(polled.add_column(heading.getName(), type, as_view(heading.getArrowField())));
    if (batch.rows == 0) continue;
    if (reply.getPages().size() <= batch.columns.size() || batch.rows > page_rows_max)
      return Error{ErrorCode::failed, "the node's reply is malformed"};
    SHOAL_LET(column, decode_page(as_view(reply.getPages()[batch.columns.size()]), type, batch.rows));
    batch.columns.push_back(std::move(column));
  }
  return polled;
}

SqlStats read_stats(wire::PollQuery::Reply::Reader reply) {
  return {reply.getSegments(),      reply.getRequests(),       reply.getFetches(),       reply.getRestoring(),
          reply.getGroupSwitches(), reply.getSubplansPruned(), reply.getPeakCacheBytes()};
}

bool visit_rows(const RowBatch& batch, const std::function<bool(const SqlRow&)>& visit) {
  SqlRow cells(batch.columns.size());
  std::vector<std::string> texts(batch.columns.size());
  for (std::size_t row = 0; row < batch.rows; ++row) {
    for (std::size_t index = 0; index < cells.size(); ++index) {
      const SqlType type = batch.columns[index].type;
      SqlValue value = batch.columns[index].at(row);
      if (!value.is_null && !type.is(TypeKind::text)) value.text = texts[index] = format_value(type, value);
      cells[index] = value.is_null ? std::nullopt : std::optional(value.text);
    }
    if (!visit(cells)) return false;
  }
  return true;
}

}  // namespace shoal
