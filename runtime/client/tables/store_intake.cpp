#include "runtime/client/tables/store_intake.hpp"

#include <shoal/errors.hpp>
#include "actors/routing/store_pages.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/stored_columns.hpp"
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"

namespace shoal {
namespace {

/// Reads one version of a store into an intake.
class StoreReader {
 public:
  StoreReader(Session& session, const std::string& store, std::uint64_t version,
              const std::function<void(std::uint64_t)>& on_progress)
      : session_(session),
        store_(store),
        source_("the store " + store),
        version_(version),
        on_progress_(on_progress) {}

  Result<> read_as_text(const Store& found, TableIntake& intake) const {
    FollowedSchemas schemas(store_, found, [this]() -> Result<CatalogPointer> {
      SHOAL_LET(state, session_.describe());
      return state.catalog;
    });
    std::uint32_t expected = 0;
    return visit([&](std::string_view stored_key, std::string_view stored) -> Result<> {
      if (found.schemas.empty()) return intake.add_record(source_, stored_key, stored);
      SHOAL_LET(key, schemas.decode_key(stored_key));
      SHOAL_LET(decoded, schemas.decode_value(key, stored, ValueForm::json));
      if (decoded.schema != 0 && std::exchange(expected, decoded.schema) != decoded.schema)
        SHOAL_TRY(intake.expect(schemas.known().codec->value_type(expected)));
      return intake.add_record(source_, key, decoded.value);
    });
  }

  /// If a record does not fit `record`, that is noted in misfit() too.
  Result<> read_as_arrow(ArrowField record, TableIntake& intake) {
    record.is_nullable = false;
    ArrowField schema = record;
    for (ArrowField& column : schema.children) {
      if (column.name == CellPager::key_column) column.name = CellPager::key_field_column;
    }
    schema.children.insert(schema.children.begin(), {std::string(CellPager::key_column), "u", false});
    SHOAL_TRY(intake.begin_batches(schema));
    ArrowJsonBuilder values(record);
    std::string keys;
    std::vector<std::int32_t> key_offsets{0};
    std::uint64_t first_row = 1;
    const auto pass_on = [&]() -> Result<> {
      SHOAL_LET(batch, import_batch(record, values.finish()));
      batch.columns.insert(batch.columns.begin(),
                           make_array({.length = batch.rows,
                                       .buffers = {nullptr, arrow_buffer(std::exchange(key_offsets, {0})),
                                                   arrow_buffer(std::exchange(keys, {}))}}));
      batch.origin = source_;
      batch.first_row = std::exchange(first_row, first_row + batch.rows);
      return intake.add_batch(batch);
    };
    SHOAL_TRY(visit([&](std::string_view key, std::string_view value) -> Result<> {
      if (const auto added = values.add_json(value); !added)
        return misfit_.emplace(added.error().at(fmt::format("{}, key {}", source_, quote(key))));
      key_offsets.push_back(static_cast<std::int32_t>((keys += key).size()));
      const bool is_full = values.rows() == page_rows_max || values.bytes() + keys.size() >= batch_bytes;
      return is_full ? pass_on() : Result<>();
    }));
    return pass_on();
  }

  const std::optional<Error>& misfit() const { return misfit_; }

 private:
  static constexpr std::size_t batch_bytes = 4 << 20;

  Result<> visit(const std::function<Result<>(std::string_view key, std::string_view value)>& add) const {
    SHOAL_TRY(check_store_name(store_));
    for (auto pager = scan_pages(store_, version_); pager.has_more();) {
      SHOAL_LET(page, pager.next(session_));
      for (unsigned index = 0; index < page->getKeys().size(); ++index)
        SHOAL_TRY(add(as_view(page->getKeys()[index]), as_view(page->getValues()[index])));
      on_progress_(pager.position().count);
    }
    return {};
  }

  Session& session_;
  const std::string& store_;
  std::string source_;
  std::uint64_t version_;
  const std::function<void(std::uint64_t)>& on_progress_;
  std::optional<Error> misfit_;
};

}  // namespace

Result<std::unique_ptr<TableIntake>> read_store_rows(Session& session, const std::string& store,
                                                     std::uint64_t version, const IntakeOptions& options,
                                                     const std::function<void(std::uint64_t)>& on_progress) {
  SHOAL_LET(state, session.describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  SHOAL_LET(columns, find_columns(session, state, store, version));
  StoreReader reader(session, store, version, on_progress);
  if (columns) {
    auto typed = std::make_unique<TableIntake>(options);
    const Result<> read = reader.read_as_arrow(columns->schema, *typed);
    if (read) return typed;
    if (!reader.misfit()) return read.error();
    options.notify(
        fmt::format("{}\nThe record was written since the store got its types, so the table's are inferred.",
                    reader.misfit()->summary()));
  }
  auto intake = std::make_unique<TableIntake>(options);
  SHOAL_TRY(reader.read_as_text(*found, *intake));
  return intake;
}

}  // namespace shoal
