#include "storage/ingest/arrow_records.hpp"

#include <algorithm>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <mutex>
#include <thread>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/limits.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/json/json_string.hpp"
#include "storage/schemas/column_names.hpp"
#include "storage/schemas/record_key.hpp"

namespace shoal {
namespace {

/// A block ends with the record that passes this.
constexpr std::size_t encoded_block_bytes = std::size_t{1} << 20;

/// Rows that follow one another in one file. A record's origin is its number in the whole input.
struct RowRun {
  std::uint64_t origin = 0;
  std::string file;
  std::uint64_t row = 0;
};

/// Some records, and what came after them.
struct EncodedBlock {
  struct Entry {
    std::size_t value_bytes = 0;
    std::size_t key_bytes = 0;
  };

  /// Each record's value and then its key.
  std::string bytes;
  std::vector<Entry> entries;
  /// Those that begin here.
  std::vector<RowRun> runs;
  /// Whether more may follow.
  Result<bool> goes_on = true;
};

/// What comes before a column's value, such as `,"name":`. It is copied in fixed steps, which is quicker.
class MemberOpening {
 public:
  MemberOpening(char first, std::string_view name) : padded_(1, first) {
    append_json_string(name, padded_);
    padded_ += ':';
    bytes_ = padded_.size();
    padded_.append(step_bytes, ' ');
  }

  /// What write() may overwrite.
  std::size_t room() const { return padded_.size(); }

  char* write(char* out) const {
    for (std::size_t at = 0; at < bytes_; at += step_bytes) std::memcpy(out + at, &padded_[at], step_bytes);
    return out + bytes_;
  }

 private:
  static constexpr std::size_t step_bytes = 16;

  std::string padded_;
  std::size_t bytes_ = 0;
};

/// One thread fills blocks, and any may ask for the columns.
class BatchEncoder {
 public:
  BatchEncoder(std::shared_ptr<ArrowSource> source, std::vector<std::size_t> key_positions,
               std::vector<std::string> key_names)
      : source_(std::move(source)),
        dictionaries_(source_->schema()),
        key_positions_(std::move(key_positions)),
        key_names_(std::move(key_names)),
        key_texts_(key_names_.size()),
        key_parts_(key_names_.size()) {
    openings_.reserve(source_->schema().children.size());
    std::size_t room = 1;
    for (const ArrowField& column : source_->schema().children) {
      openings_.emplace_back(openings_.empty() ? '{' : ',', column.name);
      room += openings_.back().room() + ArrowJsonWriter::short_json_bytes;
    }
    short_cells_.resize(room);
    short_texts_.resize(openings_.size());
  }

  /// With `stops_at_batch`, no record waits for a later batch, which a live stream may be slow to give.
  void fill(EncodedBlock& block, bool stops_at_batch) {
    // The room that one large record took is not kept.
    if (block.bytes.capacity() > 4 * encoded_block_bytes) std::string().swap(block.bytes);
    block.bytes.clear();
    block.bytes.reserve(encoded_block_bytes + encoded_block_bytes / 16);
    block.entries.clear();
    block.runs.clear();
    block.goes_on = add_rows(block, stops_at_batch);
  }

  /// With the values of the dictionaries that have been read, if there is room for those.
  std::string columns() const {
    const std::lock_guard lock(dictionaries_mutex_);
    std::string stored = encode_columns({dictionaries_.schema(), key_names_});
    return stored.size() <= columns_bytes_max ? stored : encode_columns({source_->schema(), key_names_});
  }

 private:
  Result<bool> add_rows(EncodedBlock& block, bool stops_at_batch) {
    while (block.bytes.size() < encoded_block_bytes) {
      if (row_ == batch_.rows) {
        if (stops_at_batch && !block.entries.empty()) break;
        SHOAL_LET(found, next_batch(block.runs));
        if (!found) return false;
        continue;
      }
      if (const auto added = add_row(block); !added)
        return added.error().at(RecordSource::Place{batch_.origin, batch_.first_row + row_, "row"}.text());
      ++row_;
    }
    return true;
  }

  Result<> note_dictionaries(const ArrowBatch& batch) {
    const std::lock_guard lock(dictionaries_mutex_);
    return dictionaries_.add(batch);
  }

  Result<bool> next_batch(std::vector<RowRun>& runs) {
    writers_.clear();
    batch_.columns.clear();
    SHOAL_LET(batch, source_->next());
    if (!batch) return false;
    if (const auto noted = note_dictionaries(*batch); !noted) return noted.error().at(batch->origin);
    rows_before_ += batch_.rows;
    if (rows_before_ == 0 || batch->origin != batch_.origin ||
        batch->first_row != batch_.first_row + batch_.rows)
      runs.push_back({rows_before_ + 1, batch->origin, batch->first_row});
    batch_ = *std::move(batch);
    row_ = 0;
    const std::vector<ArrowField>& columns = source_->schema().children;
    for (std::size_t column = 0; column < columns.size(); ++column)
      writers_.emplace_back(columns[column], *batch_.columns[column]);
    return true;
  }

  /// Short cells are gathered in `short_cells_`, since each append to a string costs more than making one.
  Result<> add_row(EncodedBlock& block) {
    std::string& out = block.bytes;
    const std::size_t start = out.size();
    char* gathered = short_cells_.data();
    char* end = gathered;
    for (std::size_t column = 0; column < writers_.size(); ++column) {
      char* const cell = openings_[column].write(end);
      end = writers_[column].write_short_json(row_, cell);
      if (end != nullptr) {
        short_texts_[column] = {cell, end};
        continue;
      }
      short_texts_[column] = {};
      out.append(gathered, cell - gathered);
      gathered = end = cell;
      SHOAL_TRY(writers_[column].append_json(row_, out));
      if (out.size() - start >= value_bytes_max) return too_large_at(column);
    }
    *end++ = '}';
    out.append(gathered, end - gathered);
    if (out.size() - start > value_bytes_max) return too_large_at(writers_.size() - 1);
    SHOAL_LET(key, make_row_key());
    block.entries.push_back({out.size() - start, key.size()});
    out += key;
    return {};
  }

  Error too_large_at(std::size_t column) const {
    return make_error(ErrorCode::too_large,
                      "as JSON, the row passes the limit of 64 MiB at the column {}\nSplit it, or leave that "
                      "column out of the file.",
                      quote(source_->schema().children[column].name));
  }

  Result<std::string_view> make_row_key() {
    for (std::size_t part = 0; part < key_parts_.size(); ++part) {
      const ArrowJsonWriter& writer = writers_[key_positions_[part]];
      if (writer.is_null(row_)) {
        return invalid("the key {} is null\nGive the row a value there, remove it, or choose another `key`.",
                       quote(key_names_[part]));
      }
      if (const std::string_view json = short_texts_[key_positions_[part]]; !json.empty()) {
        key_parts_[part] = json.front() == '"' ? json.substr(1, json.size() - 2) : json;
        continue;
      }
      key_texts_[part].clear();
      SHOAL_TRY(writer.append_text(row_, key_texts_[part]));
      key_parts_[part] = key_texts_[part];
    }
    return make_key(key_parts_, key_names_, key_storage_);
  }

  std::shared_ptr<ArrowSource> source_;
  mutable std::mutex dictionaries_mutex_;
  DictionaryRecorder dictionaries_;
  std::vector<std::size_t> key_positions_;
  std::vector<std::string> key_names_;
  std::vector<std::string> key_texts_;
  std::vector<std::string_view> key_parts_;
  std::string key_storage_;
  std::vector<MemberOpening> openings_;
  std::string short_cells_;
  /// The row's JSON for each column, if it is short.
  std::vector<std::string_view> short_texts_;
  ArrowBatch batch_;
  std::vector<ArrowJsonWriter> writers_;
  std::size_t row_ = 0;
  std::uint64_t rows_before_ = 0;
};

/// Fills blocks on a thread of its own. It keeps well ahead, so that it works on while a build sorts and
/// writes what it has read.
class BlocksAhead {
 public:
  explicit BlocksAhead(BatchEncoder& encoder) : encoder_(encoder), thread_([this] { run(); }) {}

  ~BlocksAhead() {
    {
      const std::lock_guard lock(mutex_);
      is_stopping_ = true;
    }
    changed_.notify_all();
    thread_.join();
  }

  /// Trades a block that has been read for the next. There must be one.
  void exchange(EncodedBlock& block) {
    std::unique_lock lock(mutex_);
    spare_.push_back(std::move(block));
    changed_.wait(lock, [this] { return !ready_.empty(); });
    block = std::move(ready_.front());
    ready_.pop_front();
    ready_bytes_ -= block.bytes.size();
    changed_.notify_all();
  }

 private:
  static constexpr std::size_t ready_bytes_max = std::size_t{24} << 20;

  void run() {
    for (bool goes_on = true; goes_on;) {
      EncodedBlock block;
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [this] { return is_stopping_ || ready_bytes_ < ready_bytes_max; });
      if (is_stopping_) return;
      if (!spare_.empty()) {
        block = std::move(spare_.back());
        spare_.pop_back();
      }
      lock.unlock();
      encoder_.fill(block, false);
      goes_on = block.goes_on && *block.goes_on;
      lock.lock();
      ready_bytes_ += block.bytes.size();
      ready_.push_back(std::move(block));
      changed_.notify_all();
    }
  }

  BatchEncoder& encoder_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<EncodedBlock> ready_;
  std::size_t ready_bytes_ = 0;
  std::vector<EncodedBlock> spare_;
  bool is_stopping_ = false;
  std::thread thread_;
};

class ArrowRecords final : public RecordSource {
 public:
  ArrowRecords(std::shared_ptr<ArrowSource> source, std::vector<std::size_t> key_positions,
               std::vector<std::string> key_names, BatchReading reading)
      : encoder_(std::move(source), std::move(key_positions), std::move(key_names)),
        reads_ahead_(reading == BatchReading::ahead) {}

  Result<bool> next(Record& record) override {
    while (entry_ == block_.entries.size()) {
      if (!block_.goes_on || !*block_.goes_on) return block_.goes_on;
      take_block();
    }
    const auto [value_bytes, key_bytes] = block_.entries[entry_++];
    const char* const value = block_.bytes.data() + offset_;
    record = {{value + value_bytes, key_bytes}, {value, value_bytes}, ++origin_};
    offset_ += value_bytes + key_bytes;
    return true;
  }

  std::string columns() const override { return encoder_.columns(); }

  Place describe(std::uint64_t origin) const override {
    const auto after = std::ranges::upper_bound(runs_, origin, {}, &RowRun::origin);
    if (after == runs_.begin()) return {};
    const RowRun& run = *std::prev(after);
    return {run.file, run.row + (origin - run.origin), "row"};
  }

 private:
  void take_block() {
    if (reads_ahead_) {
      if (!ahead_) ahead_.emplace(encoder_);
      ahead_->exchange(block_);
    } else {
      encoder_.fill(block_, true);
    }
    entry_ = 0;
    offset_ = 0;
    runs_.insert(runs_.end(), block_.runs.begin(), block_.runs.end());
  }

  BatchEncoder encoder_;
  bool reads_ahead_;
  std::vector<RowRun> runs_;
  /// Apart from what the other thread writes, since these change with every record.
  alignas(64) EncodedBlock block_;
  std::size_t entry_ = 0;
  std::size_t offset_ = 0;
  std::uint64_t origin_ = 0;
  /// Last, so that it is waited for before what it uses is destroyed.
  std::optional<BlocksAhead> ahead_;
};

Result<std::vector<std::size_t>> find_key_columns(const ArrowField& schema,
                                                  const std::vector<std::string>& key) {
  std::vector<std::string> names(schema.children.size());
  std::ranges::transform(schema.children, names.begin(), &ArrowField::name);
  if (key.empty())
    return invalid("`key` is needed, to say which column identifies a row\n{}", list_columns(names));
  std::vector<std::size_t> positions;
  positions.reserve(key.size());
  for (const std::string& name : key) {
    SHOAL_LET(position, find_column(name, names));
    using Kind = ArrowField::Kind;
    const ArrowField& column = schema.children[position];
    if (column.kind() == Kind::list || column.kind() == Kind::record || column.kind() == Kind::map) {
      return invalid("the key {} is a {}\nChoose another `key`, whose columns each hold one value.",
                     quote(column.name), column.type_name());
    }
    positions.push_back(position);
  }
  return positions;
}

}  // namespace

Result<std::unique_ptr<RecordSource>> open_arrow_records(std::shared_ptr<ArrowSource> source,
                                                         const std::vector<std::string>& key,
                                                         BatchReading reading) {
  RecordColumns columns{source->schema()};
  SHOAL_LET(positions, find_key_columns(columns.schema, key));
  columns.key.reserve(positions.size());
  for (const std::size_t position : positions) columns.key.push_back(columns.schema.children[position].name);
  if (encode_columns(columns).size() > columns_bytes_max) {
    return make_error(ErrorCode::too_large,
                      "the columns' names, types and metadata are past the limit of 4 MiB\nLeave some out.");
  }
  return std::unique_ptr<RecordSource>(std::make_unique<ArrowRecords>(std::move(source), std::move(positions),
                                                                      std::move(columns.key), reading));
}

}  // namespace shoal
