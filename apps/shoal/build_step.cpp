#include "apps/shoal/build_step.hpp"

#include <future>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/schema_flags.hpp"
#include "runtime/client/standalone_build.hpp"
#include "storage/base/file.hpp"
#include "storage/base/priority.hpp"
#include "storage/build/file_build.hpp"
#include "storage/ingest/serialized_records.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t memory_bytes_min = 16'000'000;

Result<DuplicatePolicy> parse_policy(const std::string& text) {
  if (text.empty()) return DuplicatePolicy::refuse;
  if (text == "first") return DuplicatePolicy::keep_first;
  if (text == "last") return DuplicatePolicy::keep_last;
  return invalid("--on-duplicate is first or last, not {}", quote(text));
}

/// Calls `work` with options that show progress and notices on standard error.
template <class Work>
std::invoke_result_t<Work, ReaderOptions, BuildOptions> run_shown(const BuildStep& step, const Work& work) {
  ReaderOptions reading = step.reader;
  reading.on_notice = [](const std::string& notice) { tell(notice); };
  reading.on_progress = [](std::uint64_t done, std::uint64_t total) {
    show_progress("Reading", done, total, format_size(done));
  };
  BuildOptions building = step.build;
  const char* const stage = building.layout == BuildLayout::chunks ? "Sorting" : "Indexing";
  building.on_progress = [stage](std::uint32_t done, std::uint32_t total) {
    show_progress(stage, done, total, {});
  };

  // On a thread of its own, since this one may go on to run nodes.
  auto built = std::async(std::launch::async, [&] {
    set_thread_priority(Priority::background);
    avoid_reserved_core();
    return work(reading, building);
  });
  SHOAL_LET(report, built.get());
  if (report.duplicates > 0)
    tell(fmt::format("left out {} whose key came again", count_of(report.duplicates, "record")));
  return report;
}

SchemaChooser chooser_of(const BuildStep& step) {
  if (step.choose_schema) return step.choose_schema;
  return choose_for_push(std::make_shared<const Catalog>(), {}, step.build.layout != BuildLayout::chunks,
                         step.schema);
}

}  // namespace

std::vector<Flag> BuildStep::flags() {
  std::vector<Flag> flags = {
      {"key", "COLUMN[,COLUMN]", "The column, or columns, that make a record's key"},
      {"on-duplicate", "first|last", "Which record to keep when a key repeats with different values"},
      {"searchable", "", "Keep it compressed in a form that can be searched, and written to"},
      {"compress", "zstd|none", "Compress each value, with a dictionary trained on the data"},
      {"format", "NAME",
       "csv, tsv, jsonl, json, avro, parquet, arrow, dump, lines or flat; usually detected"},
      {"encoding", "NAME", "Such as utf-8, utf-16le or windows-1252; detected by default"},
      {"delimiter", "CHARACTER", "Between cells; detected by default"},
      {"quote", "double|single|none", "What quotes a cell; detected by default"},
      {"escape", "backslash", "A quote inside a quoted cell is written \\\", in place of twice"},
      {"pad-rows", "", "Give empty cells to rows that are too short, in place of an error"},
      {"skip-rows", "N", "Rows above the header; detected by default"},
      {"columns", "A,B,C", "Names for the columns of a file that has no header"},
      {"memory", "SIZE", "For sorting; by default 384MiB. Larger input is sorted on disk"},
  };
  flags.insert(flags.end(), schema_flags().begin(), schema_flags().end());
  return flags;
}

Result<BuildStep> BuildStep::parse(const Arguments& arguments) {
  BuildStep step{{arguments.operands.begin() + 1, arguments.operands.end()}};
  step.reader.key = arguments.text("key");
  step.reader.format = arguments.text("format");
  step.reader.encoding = arguments.text("encoding");
  step.reader.delimiter = arguments.text("delimiter");
  step.reader.quote = arguments.text("quote");
  step.reader.escape = arguments.text("escape");
  step.reader.pad_rows = arguments.has("pad-rows");
  step.reader.columns = arguments.text("columns");
  SHOAL_LET(skip_rows, arguments.number("skip-rows", 0, any_number));
  step.reader.skip_rows = skip_rows;

  SHOAL_LET(policy, parse_policy(arguments.text("on-duplicate")));
  step.build.on_duplicate = policy;
  const std::string compression = arguments.text("compress");
  if (!compression.empty() && compression != "zstd" && compression != "none") {
    return invalid("--compress is zstd or none, not {}", quote(compression));
  }
  step.build.compress = compression == "zstd";
  if (arguments.has("searchable")) step.build.layout = BuildLayout::records;
  SHOAL_LET(memory, arguments.size("memory"));
  if (memory && *memory < memory_bytes_min)
    return invalid("--memory is at least {}", format_size(memory_bytes_min));
  step.build.memory_bytes_max = memory.value_or(step.build.memory_bytes_max);
  SHOAL_LET(schema, parse_schema_flags(arguments));
  if (!schema.is_empty() && step.reader.format == "flat")
    return invalid("--format flat has no records to serialize");
  step.schema = std::move(schema);
  return step;
}

std::vector<Flag> BuildStep::standalone_flags() {
  std::vector<Flag> all = flags();
  all.push_back({"partitions", "N", "As many as the cluster has; by default 64, or 8 if it is searchable"});
  all.push_back({"scratch", "FOLDER", "Where to build what is then copied; by default $TMPDIR or /var/tmp"});
  all.push_back(credentials_flag());
  return all;
}

Result<BuildStep> BuildStep::parse_standalone(const Arguments& arguments) {
  SHOAL_LET(step, parse(arguments));
  SHOAL_LET(partitions, arguments.number("partitions", 1, partitions_max));
  step.build.partitions = partitions.value_or(standalone_partitions(step.build.layout));
  return step;
}

Result<BuildReport> BuildStep::run(const std::string& folder) const {
  return run_shown(*this, [&](const ReaderOptions& reading, const BuildOptions& building) {
    return build_from_files(files, reading, folder, building, chooser_of(*this));
  });
}

Result<ChangePatches> BuildStep::run_changes(const Deletions& deletions, const Manifest& base,
                                             const std::string& folder) const {
  return run_shown(*this,
                   [&](const ReaderOptions& reading, const BuildOptions& building) -> Result<ChangePatches> {
                     SHOAL_LET(changes, open_changes(files, reading, deletions, base.schema, base.columns));
                     return write_change_patches(*changes, base, folder, building);
                   });
}

Result<TrainedDictionary> BuildStep::train(const std::string& folder) const {
  SHOAL_LET(opened, open_serialized_records(files, reader, chooser_of(*this)));
  return train_on_records(*opened.records, folder, build);
}

Flag credentials_flag() {
  return {"credentials", "FILE", "NAME=VALUE lines for a URL, in place of the environment"};
}

Result<BuildDestination> open_destination(const Arguments& arguments) {
  const std::string& place = arguments.operands.front();
  if (place.empty()) return invalid("OUT is empty.\nName a new folder for the build.");
  return BuildDestination::open(is_folder_url(place) ? absolute_path(place) : place,
                                arguments.text("credentials"));
}

void print_build(const Arguments& arguments, const Manifest& manifest,
                 std::optional<std::uint64_t> duplicates) {
  const std::string& place = arguments.operands.front();
  Json::Fields fields{{"folder", place},
                      {"partitions", manifest.partitions.size()},
                      {"records", manifest.records()},
                      {"bytes", manifest.bytes()}};
  if (duplicates) fields.emplace_back("duplicates", *duplicates);
  if (arguments.has("json")) return print_json(Json::object(fields));
  print(fmt::format(
      "Built {}: {}.\n", place,
      describe_content(manifest.records(), manifest.layout == BuildLayout::flat, manifest.bytes())));
}

std::string describe_content(std::uint64_t records, bool is_flat, std::uint64_t bytes) {
  return fmt::format("{}, {}", count_of(records, is_flat ? "byte" : "record"), format_size(bytes));
}

}  // namespace shoal
