#pragma once

#include "apps/shoal/command_line.hpp"
#include "storage/build/build_destination.hpp"
#include "storage/build/change_patches.hpp"
#include "storage/build/change_source.hpp"
#include "storage/ingest/file_reader.hpp"
#include "storage/schemas/schema_choice.hpp"

namespace shoal {

/// Reading files into chunk files, as `push` and `build` both do.
struct BuildStep {
  std::vector<std::string> files;
  ReaderOptions reader;
  BuildOptions build;
  SchemaChoice schema;
  /// Empty for a build that is for no store in particular.
  SchemaChooser choose_schema;

  static std::vector<Flag> flags();
  /// The files are the operands after the first.
  static Result<BuildStep> parse(const Arguments& arguments);

  // The same, for a build that has no cluster to take its partition count from.
  static std::vector<Flag> standalone_flags();
  static Result<BuildStep> parse_standalone(const Arguments& arguments);

  /// Shows progress and notices on standard error.
  Result<BuildReport> run(const std::string& folder) const;
  /// Reads the files as changes to a build.
  Result<ChangePatches> run_changes(const Deletions& deletions, const Manifest& base,
                                    const std::string& folder) const;
  Result<TrainedDictionary> train(const std::string& folder) const;
};

Flag credentials_flag();
/// The place that the first operand names.
Result<BuildDestination> open_destination(const Arguments& arguments);
/// The result of a command that has finished the build there.
void print_build(const Arguments& arguments, const Manifest& manifest,
                 std::optional<std::uint64_t> duplicates);
/// "32,527 records, 5.1 MB"
std::string describe_content(std::uint64_t records, bool is_flat, std::uint64_t bytes);

}  // namespace shoal
