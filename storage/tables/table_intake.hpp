#pragma once

#include "storage/forms/columns/scratch_file.hpp"
#include "storage/forms/columns/segment_writer.hpp"
#include "storage/tables/arrow_pages.hpp"
#include "storage/tables/inference.hpp"

namespace shoal {

struct IntakeOptions {
  TypingOptions typing;
  std::uint64_t segment_rows = 262'144;
  std::string scratch_folder;
  Notify notify = [](const std::string&) {};
  /// The table that is added to, whose columns are those declared. Empty for a new one.
  std::string appends_to;
  /// Asked for each page. An error ends the input.
  std::function<Result<>()> check_wanted = [] { return Result<>(); };
};

/// What to tell a user whose append needs other types than the table has.
std::string how_to_change_types(const std::string& table);

/// Turns an input of any size into segments. It is read once and set aside on disk, since no type of text is
/// known until the last cell has been seen. An input is either all text or all Arrow.
class TableIntake {
 public:
  explicit TableIntake(IntakeOptions options);

  /// Takes files, folders of part files and "-", or else the batches that `options` has.
  Result<> read_files(const std::vector<std::string>& paths, const ReaderOptions& options);
  /// The type of the store's values that follow, or null if they have no schema.
  Result<> expect(const DataType* type) { return pager_.expect(type); }
  /// Takes a record of a store.
  Result<> add_record(const std::string& source, std::string_view key, std::string_view value);
  /// For Arrow rows, before the first of them.
  Result<> begin_batches(const ArrowField& schema);
  Result<> add_batch(const ArrowBatch& batch);

  /// Ends the input, and gives the table's columns.
  Result<std::vector<TableColumn>> settle_columns();

  std::uint64_t rows() const { return rows_; }
  std::size_t segments() const { return pages_.empty() ? 0 : pages_.back().segment + 1; }
  /// As it was set aside, which is about what it takes in memory.
  std::uint64_t largest_segment_bytes() const;
  /// After settle_columns(). Safe across threads.
  Result<TableSegmentWriter::Finished> make_segment(std::size_t segment) const;

 private:
  struct SetAside {
    ByteRange range;
    std::string file;
    std::size_t segment;
  };

  Result<> read_batches(ArrowSource& source);
  Result<> set_aside(CellPage page);
  Result<> set_aside(const RowBatch& page, std::string file, std::size_t segment);
  Result<RowBatch> give_types(RowBatch cells, const std::string& file) const;
  /// For an input that does not fit the table's columns.
  Error with_remedy(Error error) const;

  IntakeOptions options_;
  TypeSurvey survey_;
  CellPager pager_;
  std::optional<ArrowPager> arrow_pager_;
  ScratchFile scratch_;
  std::vector<SetAside> pages_;
  std::uint64_t rows_ = 0;
  std::size_t columns_ = 0;
  std::vector<TypeSurvey::Choice> choices_;
  /// For each of them, the Arrow type that its cells must fit, if any.
  std::vector<std::optional<ArrowField>> fields_;
};

}  // namespace shoal
