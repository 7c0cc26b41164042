#include <shoal/errors.hpp>

#include "storage/forms/columns/value_text.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/rows/record_rows.hpp"
#include "tests/storage/rows/random_records.hpp"
#include "tests/storage/rows/test_store.hpp"

namespace shoal::testing {
namespace {

/// A record's cells by column, as they are written. NULLs are left out.
using ModelRow = std::map<std::string, std::string>;

ModelRow model_row(const std::string& key, const std::string& value) {
  ModelRow row{{"_key", key}, {"_value", value}};
  const auto json = check_json(value);
  if (!json || !json->starts_with('{')) return row;
  for (const JsonMember& member : json_members(*json)) {
    const std::string name = member.name == "_key" ? "_key_2" : member.name;
    row[name] = member.value.starts_with('"') ? json_text(member.value) : member.value;
    if (member.value == "null") row.erase(name);
  }
  return row;
}

/// As `archive` would read it.
SqlValue model_value(const ModelRow& row, TableColumn column) {
  const auto cell = row.find(column.name);
  if (cell == row.end()) return null_value;
  if (column.type.is(TypeKind::real) && cell->second == "-0") return {.real = -0.0};
  if (column.type.is_time() && column.spelling == CellSpelling::standard)
    column.spelling = CellSpelling::day_first;
  const auto value = parse_cell(cell->second, column);
  if (!value) BOOST_FAIL(column.name << " is a " << column.type.name() << ", and has " << cell->second);
  return *value;
}

struct ModelQuery {
  RowSelection selection;
  std::vector<std::function<bool(const ModelRow&)>> tests;

  TextRows run(const std::vector<ModelRow>& rows) const {
    TextRows passed;
    for (const ModelRow& row : rows) {
      if (!std::ranges::all_of(tests, [&](const auto& test) { return test(row); })) continue;
      std::string text;
      for (const ColumnId id : selection.kept) {
        const SqlValue value = model_value(row, selection.columns[id]);
        text.append(value.is_null ? "NULL" : format_value(selection.columns[id].type, value)) += '|';
      }
      passed.insert(std::move(text));
    }
    return passed;
  }

  /// `sample` must outlive the query.
  void add_filter(ColumnId id, const ModelRow& sample, const StoreSurvey& survey, RandomRecords& random) {
    const TableColumn column = selection.columns[id];
    const SqlValue constant = model_value(sample, column);
    if (constant.is_null) {
      selection.filters.push_back(
          make_expr(ExprOp::is_null, boolean_type, {column_expr(id, column.type, "")}));
      tests.emplace_back([=](const ModelRow& row) { return model_value(row, column).is_null; });
      return;
    }
    const std::string part(constant.text.substr(constant.text.size() / 2));
    if (!part.empty() && part.find_first_of("%_\\") == std::string::npos && part.front() > 0) {
      selection.filters.push_back(compare(ExprOp::like, selection, id, {.text = "%" + part + "%"}));
      tests.emplace_back([=](const ModelRow& row) {
        return model_value(row, column).text.find(part) != std::string_view::npos;
      });
      if (!survey.can_search(column.name)) return;
      selection.search_text = part;
      selection.search_column = id;
      return;
    }
    const int wanted = static_cast<int>(random.below(3)) - 1;
    const ExprOp op = wanted < 0 ? ExprOp::less : wanted == 0 ? ExprOp::equal : ExprOp::greater;
    selection.filters.push_back(compare(op, selection, id, constant));
    tests.emplace_back([=](const ModelRow& row) {
      const SqlValue value = model_value(row, column);
      return !value.is_null && std::clamp(order_of(column.type, value, constant), -1, 1) == wanted;
    });
  }
};

ModelQuery random_query(const StoreSurvey& survey, const std::vector<ModelRow>& rows, RandomRecords& random) {
  std::vector<std::string> names;
  for (const TableColumn& column : survey.columns()) {
    if (random.below(column.name == "_value" ? 8 : 2) == 0) names.push_back(column.name);
  }
  ModelQuery query{select(survey, names)};
  for (std::size_t left = names.empty() || rows.empty() ? 0 : random.below(3); left > 0; --left) {
    const auto id = static_cast<ColumnId>(random.below(names.size()));
    query.add_filter(id, rows[random.below(rows.size())], survey, random);
    if (random.below(2) == 0) query.selection.kept.erase(id);
  }
  return query;
}

void write_at_random(TestStore& store, std::size_t keys, std::size_t count, RandomRecords& random) {
  for (std::size_t left = count; left > 0; --left) {
    const std::string key = std::to_string(random.below(keys));
    const auto old = store.shown().find(key);
    const std::size_t choice = random.below(4);
    if (choice == 0) {
      store.put(key, std::nullopt);
    } else if (choice == 1 && (old == store.shown().end() || old->second.starts_with(R"({"f0")")) &&
               (old == store.shown().end() || check_json(old->second))) {
      store.merge(key, "{" + random.member(0) + "}");
    } else if (choice == 2) {
      store.put_sibling(key, random.value());
    } else {
      store.put(key, random.value());
    }
  }
}

void check_against_model(std::uint64_t seed, std::size_t records, std::size_t odd_share,
                         std::span<const BuildLayout> forms) {
  BOOST_TEST_INFO_SCOPE("seed " << seed);
  RandomRecords random(seed, 6, odd_share);
  Model pushed;
  for (std::size_t row = 0; row < records; ++row) pushed[std::to_string(row)] = random.value();
  TestStore store(pushed);
  if (seed % 3 != 0) {
    store.put("0", R"({"absorbed":1})", TestStore::as_of - 1);
    write_at_random(store, records + 5, 1 + random.below(20), random);
  }
  std::vector<ModelRow> rows;
  for (const auto& [key, value] : store.shown()) rows.push_back(model_row(key, value));

  const StoreSurvey survey = store.survey(forms.front());
  for (const BuildLayout form : forms) {
    const StoreSurvey stepwise = store.survey(form, 1 + records * 10);
    BOOST_TEST_REQUIRE(describe_fields(stepwise.columns()) == describe_fields(survey.columns()));
    for (const TableColumn& column : survey.columns())
      BOOST_TEST_REQUIRE(stepwise.can_search(column.name) == survey.can_search(column.name));
  }
  for (int number = 0; number < 6; ++number) {
    const ModelQuery query = random_query(survey, rows, random);
    const TextRows expected = query.run(rows);
    const RowPage limits =
        number % 2 == 0 ? RowPage() : RowPage{.rows_max = 1 + records / 7, .work_max = 9000};
    for (const BuildLayout form : forms) {
      BOOST_TEST_INFO_SCOPE("form " << static_cast<int>(form) << ", "
                                    << describe_fields(query.selection.columns) << " where "
                                    << describe(query.selection.filters, " and "));
      BOOST_TEST_REQUIRE((must(store.read(form, query.selection, limits)) == expected));
    }
  }
}

/// Three pages of them.
Model rising_records() {
  Model records;
  for (std::size_t row = 0; row < 3 * page_rows_max; ++row)
    records[std::to_string(row)] = fmt::format(R"({{"n":{},"s":"the word {}"}})", row, row % 3);
  return records;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(rows)

BOOST_AUTO_TEST_CASE(every_form_and_path_gives_the_rows_of_a_plain_model) {
  for (std::uint64_t seed = 1; seed <= 150; ++seed)
    check_against_model(seed, seed % 10 == 1 ? 0 : seed % 60, seed % 2 == 0 ? 3 : 25, every_form);
}

BOOST_AUTO_TEST_CASE(so_do_many_pages_with_rare_exceptions) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed)
    check_against_model(seed, 2 * page_rows_max + 100, 6000, {{BuildLayout::chunks, BuildLayout::columns}});
}

BOOST_AUTO_TEST_CASE(a_replica_that_is_given_an_order_sends_its_first_rows_and_few_others) {
  TestStore store(rising_records());
  store.put("1", std::nullopt);
  store.put("20000", R"({"n":-1,"s":"written"})");
  for (const BuildLayout form : {BuildLayout::chunks, BuildLayout::columns}) {
    RowSelection selection = select(store.survey(form), {"n", "s"});
    selection.order = {{column_expr(0, integer_type, "n")}};
    selection.top_rows = 3;
    const TextRows rows = must(store.read(form, selection));
    for (const char* row : {"-1|written|", "0|the word 0|", "2|the word 2|"})
      BOOST_TEST(rows.count(row) == 1U);
    BOOST_TEST(rows.size() < 100U);
  }
}

BOOST_AUTO_TEST_CASE(a_later_write_that_does_not_fit_is_an_error_until_the_next_survey) {
  for (const char* cell : {"1.5", R"("007")", R"("$4")", "true", "[1]", "9223372036854775808"}) {
    TestStore store(Model{{"a", R"({"n":1})"}, {"b", R"({"n":2})"}});
    const RowSelection before = select(store.survey(BuildLayout::chunks), {"n"});
    store.merge("b", fmt::format(R"({{"n":{}}})", cell));
    for (const BuildLayout form : every_form) {
      const Error error = must_fail(store.read(form, before));
      BOOST_TEST(error.reason == columns_changed);
      BOOST_TEST(contains(error.message, R"(key "b" has)"));
      BOOST_TEST(must(store.read(form, select(store.survey(form), {"n"}))).size() == 2U);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_search_does_not_bring_back_an_older_sibling) {
  TestStore store(Model{{"a", R"({"s":"red"})"}});
  store.put("b", R"({"s":"red"})");
  store.put_sibling("b", R"({"s":"blue"})");
  RowSelection selection = select(store.survey(BuildLayout::records), {"_key", "s"});
  selection.filters = {compare(ExprOp::like, selection, 1, {.text = "%red%"})};
  selection.search_text = "red";
  selection.search_column = 1;
  BOOST_TEST(must(store.read(BuildLayout::records, selection)) == TextRows{"a|red|"});
}

BOOST_AUTO_TEST_CASE(a_filter_never_sees_a_row_that_a_write_hides) {
  TestStore store(Model{{"a", R"({"n":0})"}, {"b", R"({"n":1})"}});
  RowSelection selection = select(store.survey(BuildLayout::columns), {"n"});
  const ExprPointer one = constant_expr(integer_type, {1});
  const ExprPointer inverse =
      make_expr(ExprOp::divide, integer_type, {one, column_expr(0, integer_type, "n")});
  selection.filters = {make_expr(ExprOp::equal, boolean_type, {inverse, one})};
  BOOST_TEST(contains(must_fail(store.read(BuildLayout::columns, selection)).message, "zero"));
  store.put("a", std::nullopt);
  BOOST_TEST(must(store.read(BuildLayout::columns, selection)) == TextRows{"1|"});
}

BOOST_AUTO_TEST_CASE(pages_are_skipped_by_their_bounds_and_sent_as_they_are_stored) {
  TestStore store(rising_records());
  RowSelection selection = select(store.survey(BuildLayout::columns), {"n", "s"});
  std::vector<RowPage> pages;
  BOOST_TEST(must(store.read(BuildLayout::columns, selection, {}, &pages)).size() == 3 * page_rows_max);
  BOOST_TEST(pages.at(0).bytes < 3 * page_rows_max);
  BOOST_TEST(pages.at(0).work < page_rows_max);

  selection.filters = {compare(ExprOp::equal, selection, 0, {7})};
  BOOST_TEST(must(store.read(BuildLayout::columns, selection, {}, &pages)) == TextRows{"7|the word 1|"});
  BOOST_TEST(pages.at(1).work < 3 * page_rows_max);

  store.merge("20000", R"({"n":7})");
  const TextRows expected = {"7|the word 1|", "7|the word 2|"};
  BOOST_TEST(must(store.read(BuildLayout::columns, selection)) == expected);
}

BOOST_AUTO_TEST_CASE(large_writes_to_one_page_come_in_bounded_steps) {
  constexpr std::size_t value_bytes = std::size_t{1} << 20;
  Model pushed;
  for (int row = 0; row < 12; ++row) pushed[std::to_string(row)] = R"({"s":"small"})";
  TestStore store(pushed);
  const RowSelection selection = select(store.survey(BuildLayout::columns), {"_key", "s"});
  for (int row = 1; row < 11; ++row)
    store.put(std::to_string(row), fmt::format(R"({{"s":"{}"}})", std::string(value_bytes, 'x')));
  std::vector<RowPage> pages;
  const TextRows rows = must(store.read(BuildLayout::columns, selection, {}, &pages));
  BOOST_TEST(std::set(rows.begin(), rows.end()).size() == 12U);
  BOOST_TEST(rows.size() == 12U);
  for (const RowPage& page : pages) BOOST_TEST(page.bytes < 3 * value_bytes);
}

BOOST_AUTO_TEST_CASE(a_record_that_is_cut_short_is_no_json_whatever_was_parsed_before) {
  const std::string whole = R"({"n":1,"x":[{},{"y":[[],[2]]},{}],"z":{}})";
  for (std::size_t size = 0; size < whole.size(); ++size) {
    must(check_json(whole));
    BOOST_TEST(!check_json(whole.substr(0, size)), whole.substr(0, size));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
