#pragma once

#include <optional>

#include "storage/arrow/arrow_field.hpp"
#include "storage/ingest/file_records.hpp"

namespace shoal {

/// Adds what NAME=VALUE folders say to the records of the text and Avro files below them. It must outlive
/// those records.
class FolderFields {
 public:
  FolderFields(const std::vector<InputFile>& files, const ReadSettings& settings);

  /// What the reader of a file of that format is to be given.
  const ReadSettings& settings_for(Format format) const;

  /// The records of `file`, with a member for each folder column that they lack. It is text if the file's
  /// cells are, and otherwise has the type that folder_columns() gives. Lines and dumps stay as they are.
  std::unique_ptr<FileRecords> add_to(std::unique_ptr<FileRecords> records, const InputFile& file,
                                      Format format);

  /// An Avro file's schema, with an optional field for each column that it lacks and that Avro can name.
  std::string add_to_avro_schema(const std::string& schema) const;

  /// Leaves the columns that a stored schema has no field for out of the values, and says so. They can still
  /// be in keys.
  void fit_to(const std::string& stored_schema);

 private:
  class Records;

  struct Column {
    ArrowField field;
    bool is_stored = true;
    bool has_disagreed = false;
  };

  const ReadSettings& settings_;
  /// For readers that are not to make keys, because a key has a folder's column.
  std::optional<ReadSettings> keyless_;
  std::vector<Column> columns_;
  bool has_passed_over_ = false;
};

}  // namespace shoal
