#include <sys/stat.h>

#include <thread>

#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/output_file.hpp"
#include "storage/base/file.hpp"
#include "storage/ingest/arrow_input.hpp"
#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

std::string spell_folder_values(const std::vector<FolderValue>& values) {
  std::string text;
  for (const auto& [name, value] : values)
    text.append(name).append(":").append(value.value_or("(null)")) += " ";
  return text;
}

std::string folder_values_below(const TempFolder& folder, const std::vector<std::string>& names) {
  std::vector<std::string> paths;
  paths.reserve(names.size());
  for (const std::string& name : names) paths.push_back(folder / name);
  std::string text;
  for (const InputFile& file : must(list_input_files(paths, [](const std::string&) {}))) {
    text += spell_folder_values(file.folder_values) + "| ";
  }
  return text;
}

std::string format_of_folders(const std::vector<std::optional<std::string>>& values) {
  std::vector<std::vector<FolderValue>> files;
  files.reserve(values.size());
  for (const auto& value : values) files.push_back({{"column", value}});
  return folder_columns(files).at(0).format;
}

struct CellOfPart {
  ArrowField field;
  std::string json;
};

/// A batch of one row.
class OneRow final : public ArrowSource {
 public:
  explicit OneRow(const std::vector<CellOfPart>& cells) {
    for (const auto& [field, json] : cells) {
      schema_.children.push_back(field);
      ArrowJsonBuilder builder(field);
      must(builder.add_json(json));
      batch_->columns.push_back(builder.finish());
    }
  }

  const ArrowField& schema() const override { return schema_; }
  Result<std::optional<ArrowBatch>> next() override { return std::exchange(batch_, std::nullopt); }

 private:
  ArrowField schema_{.format = "+s"};
  std::optional<ArrowBatch> batch_ = ArrowBatch{.rows = 1};
};

std::string write_part(const TempFolder& folder, std::string_view name,
                       const std::vector<CellOfPart>& cells) {
  std::string path = folder.write(name, "");
  OneRow row(cells);
  must(write_output_file(row, path));
  return path;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(inputs)

BOOST_AUTO_TEST_CASE(folders_give_values_as_hive_writes_them) {
  const auto values = [](std::string_view path) { return spell_folder_values(folder_values_of(path)); };
  BOOST_TEST(values("a=1/plain/b=x%2Fy%3D%25/c=3.csv") == "a:1 b:x/y=% ");
  BOOST_TEST(values("a%20b=caf%C3%A9/e=/=x/f") == "a b:café e: ");
  BOOST_TEST(values("a=__HIVE_DEFAULT_PARTITION__/b=NULL/f") == "a:(null) b:NULL ");
  BOOST_TEST(values("a=50%/b=%zz%4/c=100%ff/d=1+1/f") == "a:50% b:%zz%4 c:100%ff d:1+1 ");
  BOOST_TEST(values("a=1/a=2/f") == "a:2 ");
}

BOOST_AUTO_TEST_CASE(only_folders_below_what_was_named_give_values) {
  const TempFolder folder;
  for (const char* name : {"run=7/day=1/f", "run=7/day=12/f"}) folder.write(name, "x");
  BOOST_TEST(folder_values_below(folder, {""}) == "run:7 day:1 | run:7 day:12 | ");
  BOOST_TEST(folder_values_below(folder, {"run=7"}) == "day:1 | day:12 | ");
  BOOST_TEST(folder_values_below(folder, {"run=7/day=1", "run=7/day=12/f"}) == "day:1 | day:12 | ");
  BOOST_TEST(folder_values_below(folder, {"run=7/day=1"}) == "| ");
  BOOST_TEST(folder_values_below(folder, {"run=7/day=1/f"}) == "| ");
}

BOOST_AUTO_TEST_CASE(what_jobs_leave_beside_their_parts_is_passed_over_in_silence) {
  const TempFolder folder;
  folder.write("_day=1/part-0", "id\n1\n");
  for (const char* name : {"_SUCCESS", "_metadata", "_common_metadata", "_committed_1", "_day=1_$folder$"}) {
    folder.write(name, "junk");
  }
  std::string notices;
  const auto files =
      must(list_input_files({folder.path()}, [&](const std::string& text) { notices += text; }));
  BOOST_REQUIRE(files.size() == 1);
  BOOST_TEST(spell_folder_values(files[0].folder_values) == "_day:1 ");
  BOOST_TEST(notices.empty());
}

BOOST_AUTO_TEST_CASE(a_table_with_a_log_of_its_own_is_refused) {
  const TempFolder folder;
  folder.write("part-0", "id\n1\n");
  folder.write("_delta_log/0.json", "{}");
  BOOST_TEST(refuses(read_paths({folder.path()}), {folder.path(), "Delta Lake", "deleted"}));
}

BOOST_AUTO_TEST_CASE(a_url_with_a_secret_is_refused_without_showing_it) {
  const Reading reading = read_paths({"http://ann:sesame@127.0.0.1:1/f.csv"});
  BOOST_TEST(refuses(reading, {"password", "environment"}));
  BOOST_TEST(!contains(reading.error->message, "sesame"));
}

BOOST_AUTO_TEST_CASE(a_folder_column_has_a_type_only_if_every_value_prints_back) {
  BOOST_TEST(format_of_folders({"1", "-20", std::nullopt}) == "l");
  BOOST_TEST(format_of_folders({"2024-02-29", "1999-12-31"}) == "tdD");
  for (const char* odd : {"01", "+1", "-0", "1.0", "", "9223372036854775808", "2024-02-29"}) {
    BOOST_TEST(format_of_folders({"1", odd}) == "u", odd);
  }
  BOOST_TEST(format_of_folders({"2023-02-29"}) == "u");
  BOOST_TEST(format_of_folders({std::nullopt}) == "u");
}

BOOST_AUTO_TEST_CASE(parts_may_add_widen_and_reorder_columns) {
  const TempFolder folder;
  write_part(folder, "day=1/a.parquet", {{{"id", "i"}, "1"}, {{"name", "u"}, "\"a\""}});
  write_part(folder, "day=__HIVE_DEFAULT_PARTITION__/b.arrow",
             {{{"score", "g"}, "0.5"}, {{"id", "l"}, "5000000000"}});
  folder.write("day=1/000000_0", "");
  const Reading reading = read_paths({folder.path()});
  BOOST_TEST(gives(reading,
                   "1 {\"id\":1,\"name\":\"a\",\"score\":null,\"day\":1}\n"
                   "5000000000 {\"id\":5000000000,\"name\":null,\"score\":0.5,\"day\":null}\n"));
  BOOST_TEST(reading.places == "a.parquet:1 b.arrow:1 ");
  BOOST_TEST(contains(reading.notices, "000000_0"));
}

BOOST_AUTO_TEST_CASE(a_part_that_does_not_belong_is_named_before_any_row_is_read) {
  const auto beside_a_good_part = [](const std::function<void(const TempFolder&)>& write) {
    const TempFolder folder;
    write_part(folder, "a.parquet", {{{"id", "l"}, "1"}});
    write(folder);
    Reading reading = read_paths({folder.path()});
    BOOST_TEST(reading.count == 0U);
    return reading;
  };
  BOOST_TEST(refuses(beside_a_good_part([](const TempFolder& folder) {
                       write_part(folder, "b.parquet", {{{"id", "u"}, "\"x\""}});
                     }),
                     {"b.parquet", "\"id\""}));
  BOOST_TEST(refuses(beside_a_good_part([](const TempFolder& folder) { folder.write("b.csv", "id\n2\n"); }),
                     {"b.csv", "Parquet"}));
  BOOST_TEST(refuses(beside_a_good_part([](const TempFolder& folder) { folder.write("b.parquet", ""); }),
                     {"b.parquet", "empty"}));
}

BOOST_AUTO_TEST_CASE(parquet_is_read_from_a_pipe) {
  const TempFolder folder;
  const std::string bytes = must(read_file(write_part(folder, "a.parquet", {{{"id", "l"}, "1"}}), 1 << 20));
  const std::string pipe = folder / "pipe";
  BOOST_REQUIRE(::mkfifo(pipe.c_str(), 0600) == 0);
  const std::jthread writer([&] {
    std::FILE* out = std::fopen(pipe.c_str(), "w");
    std::fwrite(bytes.data(), 1, bytes.size(), out);
    std::fclose(out);
  });
  BOOST_TEST(gives(read_paths({pipe}), "1 {\"id\":1}\n"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
