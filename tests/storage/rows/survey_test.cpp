#include <shoal/errors.hpp>

#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/rows/page_survey.hpp"
#include "storage/schemas/store_codec.hpp"
#include "storage/schemas/stored_schema.hpp"
#include "storage/tables/inference.hpp"
#include "tests/storage/rows/random_records.hpp"
#include "tests/storage/rows/test_store.hpp"

namespace shoal::testing {
namespace {

StoreSurvey survey_of(const std::vector<std::string>& values, FieldOrigin origin = FieldOrigin::pushed) {
  std::vector<StoredRecord> records;
  records.reserve(values.size());
  for (const std::string& value : values) records.push_back({"", value});
  StoreSurvey survey;
  RecordSplitter splitter;
  must(survey.add(records, splitter, origin));
  return survey;
}

std::string type_of_cells(const std::vector<std::string>& cells) {
  std::vector<std::string> values;
  values.reserve(cells.size());
  for (const std::string& cell : cells) values.push_back(fmt::format(R"({{"a":{}}})", cell));
  return survey_of(values).columns()[1].type.name();
}

std::map<std::string, std::string> types_by_name(const std::vector<TableColumn>& columns) {
  std::map<std::string, std::string> types;
  for (const TableColumn& column : columns) types[column.name] = column.type.name();
  types.erase("_value");
  return types;
}

std::vector<TableColumn> archived_columns(const std::vector<std::string>& values) {
  TypeSurvey survey({});
  CellPager pager(1000, {}, [&](const CellPage& page) -> Result<> {
    survey.observe(page);
    return {};
  });
  for (const std::string& value : values) must(pager.add_record("s", "key", value));
  must(pager.flush());
  std::vector<TableColumn> columns;
  for (auto& choice : must(survey.decide(pager, [](const std::string&) {})))
    columns.push_back(std::move(choice.column));
  return columns;
}

ValueSyntax from_parquet(std::vector<ArrowField> columns) {
  return {.columns = std::make_shared<const std::string>(
              encode_columns({{.format = "+s", .children = std::move(columns)}}))};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(survey)

BOOST_AUTO_TEST_CASE(a_field_has_the_narrowest_type_that_keeps_every_value) {
  const std::pair<std::vector<std::string>, std::string> cases[] = {
      {{"1", R"("-2")", "null", R"("")"}, "bigint"},
      {{"1", "2.50"}, "decimal(38,2)"},
      {{"1", "0.5488135039273248"}, "double precision"},
      {{"true", R"("FALSE")"}, "boolean"},
      {{R"("2024-01-31")", R"("31/01/2024")"}, "date"},
      {{R"("2024-01-31")", R"("2024-01-31T09:00:00Z")"}, "timestamp"},
      {{"1", R"("007")"}, "text"},
      {{"1", "true"}, "text"},
      {{R"("3.9")", R"("3.10")"}, "text"},
      {{R"("01/02/2024")"}, "text"},
      {{R"("1,234")"}, "text"},
      {{"[1]"}, "text"},
      {{"null"}, "text"}};
  for (const auto& [cells, type] : cases) BOOST_TEST(type_of_cells(cells) == type, cells.back());
}

BOOST_AUTO_TEST_CASE(the_types_are_those_of_an_archive) {
  std::set<std::string> seen;
  for (std::uint64_t seed = 1; seed <= 400; ++seed) {
    RandomRecords random(seed, 6, 4);
    std::vector<std::string> values(1 + random.below(12));
    for (std::string& value : values) value = random.object();
    const auto types = types_by_name(survey_of(values).columns());
    for (const auto& [name, type] : types_by_name(archived_columns(values))) {
      BOOST_TEST(types.at(name) == type, "seed " << seed << ", " << name << " is a " << types.at(name));
      seen.insert(type);
    }
  }
  BOOST_TEST(seen.size() >= 8U);
}

BOOST_AUTO_TEST_CASE(order_and_sharing_make_no_difference) {
  for (std::uint64_t seed = 1; seed <= 200; ++seed) {
    RandomRecords random(seed, 8, 4);
    std::vector<std::string> values(2 + random.below(12));
    for (std::string& value : values) value = random.value();
    const std::string whole = describe_fields(survey_of(values).columns());
    std::ranges::shuffle(values, std::mt19937_64(seed));
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(random.below(values.size()));
    StoreSurvey merged = survey_of({middle, values.end()});
    for (int times = 0; times < 2; ++times)
      merged.merge(must(StoreSurvey::decode(survey_of({values.begin(), middle}).encode())));
    BOOST_TEST(describe_fields(merged.columns()) == whole);
  }
}

BOOST_AUTO_TEST_CASE(columns_keep_the_order_of_the_fields_and_a_write_moves_none) {
  StoreSurvey survey = survey_of({R"({"z":1,"a":1})", R"({"z":1,"m":1,"a":1,"_key":1,"_key_2":1})"});
  survey.merge(survey_of({R"({"b":true,"a":2,"z":2})"}, FieldOrigin::written));
  BOOST_TEST(describe_fields(survey.columns()) ==
             "z bigint, m bigint, a bigint, _key_2 bigint, _key_2_2 bigint, b boolean");
  BOOST_TEST(survey.columns().front().name == "_key");
  BOOST_TEST(survey.columns().back().name == "_value");
}

BOOST_AUTO_TEST_CASE(too_many_fields_leave_the_key_and_the_value) {
  std::vector<std::string> values;
  values.reserve(StoreSurvey::fields_max);
  while (values.size() < StoreSurvey::fields_max)
    values.push_back(fmt::format(R"({{"{}":1}})", values.size()));
  StoreSurvey survey = survey_of(values);
  BOOST_TEST(survey.columns().size() == table_columns_max);
  survey.merge(survey_of({R"({"one more":1})"}));
  StoreSurvey other = survey_of({R"({"a":1})"});
  other.merge(must(StoreSurvey::decode(survey.encode())));
  BOOST_TEST(other.is_too_wide());
  BOOST_TEST(other.columns().size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_search_is_trusted_only_where_it_sees_the_whole_text) {
  const StoreSurvey objects = survey_of({R"({"a":"x","b":"x"})", R"({"a":1,"b":{"c":1}})"});
  BOOST_TEST(objects.can_search("a"));
  for (const char* name : {"b", "c", "_key", "_value"}) BOOST_TEST(!objects.can_search(name), name);
  BOOST_TEST(survey_of({"a line"}).can_search("_value"));
}

BOOST_AUTO_TEST_CASE(the_types_of_a_parquet_file_hold_until_a_write_outgrows_them) {
  TestStore store(Model{{"1", R"({"zip":"12345","n":1,"x":0.5,"day":"2024-01-31","at":null})"}},
                  from_parquet({{"zip", "u"}, {"n", "s"}, {"x", "g"}, {"day", "tdD"}, {"at", "tsn:"}}));
  const auto columns = [&] { return store.survey(BuildLayout::columns).columns(); };
  const std::string pushed =
      "zip text, n bigint, x double precision, day date, at " + nano_timestamp_type.name();
  BOOST_TEST(describe_fields(columns()) == pushed);
  BOOST_TEST(must(decode_field(columns()[2].arrow_field)).format == "s");

  store.put("2", R"({"zip":54321,"n":70000,"x":"NaN","at":"2024-01-31T09:00:00.000000001"})");
  BOOST_TEST(describe_fields(columns()) == pushed);
  BOOST_TEST(columns()[2].arrow_field.empty());

  store.put("3", R"({"n":0.30000000000000004,"x":"none","day":"2024-01-31 09:00"})");
  const RowSelection selection = select(store.survey(BuildLayout::columns), {"n", "x", "day"});
  BOOST_TEST(describe_fields(selection.columns) == "n decimal(38,17), x text, day timestamp");
  const TextRows expected = {"1.00000000000000000|0.5|2024-01-31 00:00:00|",
                             "70000.00000000000000000|NaN|NULL|",
                             "0.30000000000000004|none|2024-01-31 09:00:00|"};
  for (const BuildLayout form : every_form) BOOST_TEST(must(store.read(form, selection)) == expected);
}

BOOST_AUTO_TEST_CASE(a_schema_gives_the_types_and_spells_keys_and_times) {
  const std::vector schemas = {
      must(seal_schema({{"binary-json", R"("int32")"}, {"avro", R"({"type":"record","name":"R","fields":[
      {"name":"zip","type":"string"},{"name":"x","type":["null","double"]},
      {"name":"at","type":{"type":"long","logicalType":"timestamp-millis"}}]})"}}))};
  const auto codec = StoreCodec::cached(schemas, 1);
  const auto value = [&](const char* json) { return must(codec->encode_value(json)); };
  TestStore store(Model{{must(codec->encode_key("7")), value(R"({"zip":"123","x":1,"at":1500})")}},
                  {.codec = codec});
  store.put(must(codec->encode_key("8")), value(R"({"zip":"456","x":null,"at":0})"));
  for (const BuildLayout form : {BuildLayout::chunks, BuildLayout::columns}) {
    const RowSelection selection = select(store.survey(form), {"_key", "zip", "x", "at"});
    BOOST_TEST(describe_fields(selection.columns) == "zip text, x double precision, at timestamp");
    const TextRows expected = {"7|123|1|1970-01-01 00:00:01.5|", "8|456|NULL|1970-01-01 00:00:00|"};
    BOOST_TEST(must(store.read(form, selection)) == expected);
  }
}

BOOST_AUTO_TEST_CASE(the_outline_of_a_page_is_enough_if_earlier_pages_were_alike) {
  Model pushed;
  for (int row = 0; row < 50; ++row) {
    pushed[std::to_string(row)] = fmt::format(
        R"({{"n":{0},"price":"{0}.{1}{1}","at":"2024-01-31T09:00:0{1}Z","ok":true,"s":"word {0}","tags":[]}})",
        row, row % 10);
  }
  TestStore store(pushed);
  const StoreShard shard = store.shard(BuildLayout::columns);
  const RecordPage page = must(dynamic_cast<const ColumnsPartition&>(*shard.base()).page(0));
  StoreSurvey survey;
  BOOST_TEST(must(survey_page(page, survey)) > 0U);
  BOOST_TEST(must(survey_page(page, survey)) == 0U);
}

BOOST_AUTO_TEST_CASE(a_partition_is_surveyed_once_and_its_writes_again_when_they_change) {
  TestStore store(Model{{"1", R"({"a":1})"}});
  TestStore impostor(Model{{"1", R"({"b":1})"}});
  PartitionSurveys cache;
  const auto fields = [&](TestStore& source, std::uint64_t version, BuildLayout form) {
    ShardSurveyor surveyor(cache,
                           {.version = version, .build = static_cast<unsigned>(form), .generation = 1});
    ShardCursor cursor;
    BOOST_TEST(must(surveyor.add(source.shard(form), 0, cursor)));
    return describe_fields(surveyor.pushed().columns()) + "; " +
           describe_fields(surveyor.written().columns());
  };
  BOOST_TEST(!ShardSurveyor(cache, {.version = 1}).add_cached(0));
  BOOST_TEST(fields(store, 1, BuildLayout::chunks) == "a bigint; ");
  BOOST_TEST(ShardSurveyor(cache, {.version = 1}).add_cached(0));
  BOOST_TEST(fields(impostor, 1, BuildLayout::columns) == "a bigint; ");
  BOOST_TEST(fields(impostor, 2, BuildLayout::columns) == "b bigint; ");
  store.put("1", R"({"c":true})");
  BOOST_TEST(fields(store, 1, BuildLayout::chunks) == "a bigint; c boolean");
  store.put("1", R"({"c":2})");
  BOOST_TEST(fields(store, 1, BuildLayout::chunks) == "a bigint; c bigint");
}

BOOST_AUTO_TEST_CASE(the_cache_forgets_what_was_used_least_recently) {
  PartitionSurveys cache(4096);
  const auto entry = std::make_shared<const PartitionSurveys::Entry>();
  for (std::uint32_t partition = 0; partition < 100; ++partition) {
    cache.put({.partition = partition}, entry);
    BOOST_TEST(cache.find({.partition = 0}) == entry);
  }
  BOOST_TEST(cache.find({.partition = 1}) == nullptr);
  BOOST_TEST(cache.find({.partition = 99}) == entry);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
