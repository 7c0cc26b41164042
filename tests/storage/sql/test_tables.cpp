#include "tests/storage/sql/test_tables.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/plan/explain.hpp"
#include "storage/tables/segment_reader.hpp"

namespace shoal::testing {
namespace {

Result<> collect_rows(SqlQuery& query, QueryOutcome& outcome) {
  while (query.has_rows()) {
    SHOAL_LET(batch, query.take_rows());
    for (std::size_t row = 0; row < batch->rows; ++row) {
      std::vector<std::string> cells;
      for (const Column& column : batch->columns)
        cells.push_back(column.is_null(row) ? "NULL" : format_value(column.type, column.at(row)));
      outcome.rows.push_back(join(cells, "|"));
    }
  }
  return {};
}

}  // namespace

void TestTables::add(const std::string& name, std::string_view csv, std::uint64_t segment_rows,
                     const std::string& columns) {
  IntakeOptions options{.segment_rows = segment_rows, .scratch_folder = folder_.path()};
  if (!columns.empty())
    options.typing.declared = must(parse_schema("CREATE TABLE t (" + columns + ")", name));
  TableIntake intake(options);
  must(intake.read_files({folder_.write(name + ".csv", csv)}, {}));
  add(name, intake);
}

void TestTables::add(const std::string& name, TableIntake& intake) {
  ColdTable table{.columns = must(intake.settle_columns())};
  for (std::size_t index = 0; index < intake.segments(); ++index) {
    auto made = must(intake.make_segment(index));
    made.segment.object = name + "/" + std::to_string(index);
    objects[made.segment.object] = made.bytes;
    table.segments.push_back(made.segment);
  }
  table = must(decode_table(encode_table(table)));
  table.name = name;
  table.device = "memory";
  table.is_warm = is_warm;
  tables_[name] = std::make_shared<ColdTable>(table);
}

void TestTables::turn_into_store(const std::string& table_name, const std::string& store_name) {
  const ColdTablePointer table = tables_.extract(table_name).mapped();
  QueriedStore queried{.name = store_name.empty() ? table_name : store_name,
                       .columns = table->columns,
                       .rows = table->rows(),
                       .partitions = static_cast<std::uint32_t>(table->segments.size())};
  std::vector<ColumnId> all(table->columns.size());
  std::iota(all.begin(), all.end(), 0);
  for (ColumnId id = 1; id + 1 < all.size(); ++id) {
    if (table->columns[id].type == text_type) queried.searchable.insert(id);
  }
  TestStore& store = stores_[queried.name] = {std::make_shared<QueriedStore>(queried)};
  for (std::size_t segment = 0; segment < table->segments.size(); ++segment) {
    std::string bytes;
    for (const ByteRange& range : ranges_for(*table, segment, all))
      bytes += objects.at(table->segments[segment].object).substr(range.offset, range.bytes);
    const SegmentReader reader = must(SegmentReader::open(*table, segment, all, bytes));
    for (std::size_t page = 0; page < table->segments[segment].page_rows.size(); ++page)
      store.pages.push_back(with_own_text(must(reader.read_page(page))));
  }
}

Result<QueryOutcome> TestTables::run(const std::string& sql, QuerySetting setting) const {
  const auto find_table = [&](const std::string& name) -> Result<ColdTablePointer> {
    if (tables_.contains(name)) return tables_.at(name);
    if (!stores_.contains(name)) return invalid("there is no table {}", quote(name));
    return ColdTablePointer();
  };
  const auto find_store = [&](const std::string& name) -> Result<QueriedStorePointer> {
    if (!stores_.contains(name)) return invalid("there is no store {}", quote(name));
    return stores_.at(name).queried;
  };
  SHOAL_LET(parsed, ParsedQuery::parse(sql));
  SHOAL_LET(plan, parsed.plan(find_table, find_store, 1'700'000'000'000'000, setting.limits));
  if (setting.cache_factor != 0)
    setting.limits.cache_bytes =
        static_cast<std::uint64_t>(setting.cache_factor * static_cast<double>(cache_bytes_needed(plan)));
  setting.limits.spill_folder = folder_.path();
  SHOAL_LET(query, SqlQuery::start(std::move(plan), setting.limits, setting.strategy));
  QueryOutcome outcome{query->names()};
  outcome.arrow_fields = query->arrow_fields();
  std::mt19937_64 random(setting.seed);
  std::vector<SegmentRequest> open;
  std::vector<StoreArrival> unread;
  while (!query->is_done()) {
    std::ranges::move(query->take_requests(), std::back_inserter(open));
    for (const StoreRequest& request : query->take_store_requests()) {
      SHOAL_LET(arrivals, stores_.at(request.relation->store->name).answer(request, random));
      const auto place = random() % 2 == 0 ? unread.begin() : unread.end();
      unread.insert(place, arrivals.begin(), arrivals.end());
    }
    std::erase_if(unread, [&](const StoreArrival& arrival) { return !query->wants_store_rows(arrival.id); });
    BOOST_REQUIRE_MESSAGE((!open.empty() || !unread.empty()) && query->counts().fetches < 1'000'000,
                          "the query makes no progress: " << sql);
    if (!unread.empty() && (open.empty() || random() % 2 == 0)) {
      const auto some = std::span(unread).first(std::min<std::size_t>(unread.size(), 1 + random() % 3));
      for (const StoreArrival& arrival : some) outcome.store_pages += arrival.pages.size();
      SHOAL_TRY(query->accept_store_rows(some));
      unread.erase(unread.begin(), unread.begin() + std::ssize(some));
      SHOAL_TRY(collect_rows(*query, outcome));
      continue;
    }
    std::deque<std::string> bytes;
    std::vector<SegmentArrival> arrivals;
    for (std::size_t count = 1 + random() % 3; count > 0 && !open.empty(); --count) {
      const auto request =
          open.begin() + static_cast<std::ptrdiff_t>(setting.seed == 0 ? 0 : random() % open.size());
      const std::string& object = objects.at(request->table->segments[request->segment].object);
      bytes.emplace_back();
      for (const ByteRange& range : request->ranges) bytes.back() += object.substr(range.offset, range.bytes);
      arrivals.push_back({request->id, bytes.back()});
      open.erase(request);
    }
    SHOAL_TRY(query->accept(arrivals));
    SHOAL_TRY(collect_rows(*query, outcome));
  }
  SHOAL_TRY(collect_rows(*query, outcome));
  outcome.counts = query->counts();
  BOOST_REQUIRE(outcome.counts.peak_cache_bytes <= setting.limits.cache_bytes);
  return outcome;
}

std::string TestTables::answer(const std::string& sql) const {
  const auto outcome = run(sql);
  return outcome ? join(outcome->rows, "; ") : outcome.error().message;
}

}  // namespace shoal::testing
