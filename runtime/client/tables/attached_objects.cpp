#include "runtime/client/tables/attached_objects.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <numeric>
#include <thread>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_file.hpp"
#include "storage/base/backoff.hpp"
#include "storage/base/in_parallel.hpp"
#include "storage/base/workers.hpp"
#include "storage/forms/columns/manifest_limits.hpp"
#include "storage/tables/in_place.hpp"
#include "storage/tables/parquet_survey.hpp"

namespace shoal {
namespace {

/// As many as a node serves at once.
constexpr unsigned object_readers = 4;
constexpr Duration first_restore_pause = 250ms;
constexpr Duration longest_restore_pause = 60s;
/// The slowest restore that S3 offers takes 48 hours.
constexpr std::chrono::hours restore_patience{72};
/// For the pages of cells that an object of text is read through.
constexpr std::uint64_t surveying_bytes = std::uint64_t{16} << 20;

struct FoundObject {
  ObjectInfo info;
  std::uint32_t group = 0;
  std::vector<FolderValue> folder_values;

  bool is_named_parquet() const { return info.name.ends_with(".parquet"); }
};

/// An object as it was listed, read through a node.
class DeviceObject final : public RandomAccess {
 public:
  DeviceObject(NodeCalls& nodes, const Device& device, const FoundObject& object)
      : nodes_(nodes), device_(device), object_(object) {}

  /// Whether a read failed because the object is in an archive class. Its restore has then begun.
  bool is_restoring() const { return is_restoring_; }

  std::uint64_t size() const override { return object_.info.bytes; }

  Result<> read_at(std::uint64_t offset, std::span<char> into) override {
    auto state = nodes_.read_range(device_, object_.group, object_.info, offset, into);
    if (!state && state.error().code == ErrorCode::conflict)
      return Error{ErrorCode::failed, "it changed while it was being read\nTry again when it is complete."};
    if (!state) return state.error();
    is_restoring_ = *state == ObjectState::archived;
    return is_restoring_ ? Error{ErrorCode::failed, "it is in an archive class"} : Result<>();
  }

 private:
  NodeCalls& nodes_;
  const Device& device_;
  const FoundObject& object_;
  bool is_restoring_ = false;
};

Result<std::optional<ArrowFormat>> format_by_first_bytes(RandomAccess& file) {
  std::string start(arrow_magic_bytes, '\0');
  if (file.size() < start.size()) return std::optional<ArrowFormat>();
  SHOAL_TRY(file.read_at(0, start));
  return arrow_format_of(start);
}

Result<std::string> fetch_footer(RandomAccess& file) {
  if (file.size() == 0) return invalid("the file is empty\nIt may have been cut short. Write it again.");
  auto footer = ParquetFooter::fetch(file);
  if (footer || footer.error().code == ErrorCode::failed) return footer;
  SHOAL_LET(format, format_by_first_bytes(file));
  if (format == ArrowFormat::parquet) return footer;
  return invalid(
      "it does not start as a Parquet file does\nIf it is damaged, write it again. If it is no part of the "
      "table, "
      "move it, or start its name with _.");
}

class ObjectSurvey {
 public:
  ObjectSurvey(NodeCalls& nodes, TableSite& site, const TableOrder& order, const ObjectsToAttach& asked)
      : nodes_(nodes), site_(site), order_(order), asked_(asked) {}

  Result<ColdTable> run() {
    for (std::uint32_t group = 0; group < order_.device->getGroups(); ++group) SHOAL_TRY(list_group(group));
    if (objects_.empty()) {
      return invalid("the device {} has no object whose name starts with {}",
                     quote(as_view(order_.device->getName())), quote(asked_.prefix));
    }
    SHOAL_LET(is_parquet, has_parquet());
    return is_parquet ? survey_footers() : survey_text();
  }

 private:
  Result<> list_group(std::uint32_t group) {
    SHOAL_TRY(site_.reporter.check_wanted());
    SHOAL_LET(listed, nodes_.list(order_.device, group, asked_.prefix));
    for (ObjectInfo& object : listed) {
      if (object.name.starts_with(tables_folder)) continue;
      const std::string below = object.name.substr(asked_.prefix.rfind('/') + 1);
      if (const auto plain = refuse_table_log(below); !plain) return plain.error().at(object.name);
      if (!is_hidden_path(below)) objects_.push_back({std::move(object), group, folder_values_of(below)});
    }
    return {};
  }

  /// Calls `read` for each object, on several threads, and again for each that had to be restored first.
  Result<> read_each(const std::function<Result<>(std::size_t index, RandomAccess& bytes)>& read) {
    std::vector<std::size_t> waiting(objects_.size());
    std::iota(waiting.begin(), waiting.end(), 0);
    const Time until = from_now(restore_patience);
    for (Backoff backoff(first_restore_pause, longest_restore_pause);;) {
      SHOAL_LET(archived, read_those_ready(waiting, read));
      if (archived.empty()) return {};
      if (from_now({}) > until) {
        return make_error(ErrorCode::failed, "{} was not restored from its archive class within {} hours",
                          objects_[archived.front()].info.name, restore_patience.count());
      }
      if (backoff.peek() == first_restore_pause) {
        site_.reporter.notice(
            fmt::format("{}{}: waiting for a restore from an archive class, which can take hours. If you "
                        "cancel this, the restore goes on.",
                        objects_[archived.front()].info.name,
                        archived.size() == 1 ? "" : fmt::format(" and {} more", archived.size() - 1)));
      }
      waiting = std::move(archived);
      SHOAL_TRY(wait_until(from_now(backoff.next())));
    }
  }

  Result<> wait_until(Time until) const {
    constexpr Duration between_checks = 100ms;
    while (from_now({}) < until) {
      SHOAL_TRY(site_.reporter.check_wanted());
      std::this_thread::sleep_until(std::min(until, from_now(between_checks)));
    }
    return {};
  }

  Result<std::vector<std::size_t>> read_those_ready(
      const std::vector<std::size_t>& waiting,
      const std::function<Result<>(std::size_t, RandomAccess&)>& read) {
    std::mutex mutex;
    std::vector<std::size_t> archived;
    std::size_t done = objects_.size() - waiting.size();
    SHOAL_TRY(run_in_parallel(waiting.size(), object_readers, [&](std::size_t turn, unsigned) -> Result<> {
      SHOAL_TRY(site_.reporter.check_wanted());
      const FoundObject& object = objects_[waiting[turn]];
      DeviceObject bytes(nodes_, order_.device, object);
      const Result<> outcome = read(waiting[turn], bytes);
      if (!outcome && !bytes.is_restoring()) return outcome.error().at(object.info.name);
      const std::lock_guard lock(mutex);
      outcome ? site_.reporter.progress("Reading", ++done, objects_.size())
              : archived.push_back(waiting[turn]);
      return {};
    }));
    std::ranges::sort(archived);
    return archived;
  }

  /// Hive gives its files no extension, so then their first bytes decide.
  Result<bool> has_parquet() {
    if (asked_.options.reading.format == "parquet" ||
        std::ranges::any_of(objects_, &FoundObject::is_named_parquet))
      return true;
    std::atomic<bool> has_any = false;
    SHOAL_TRY(read_each([&](std::size_t, RandomAccess& bytes) -> Result<> {
      SHOAL_LET(format, format_by_first_bytes(bytes));
      if (format == ArrowFormat::parquet) has_any = true;
      if (format != ArrowFormat::ipc) return {};
      return invalid(
          "an Arrow IPC file has no statistics, and cannot be queried in place\nCopy it into a table with "
          "`Archive`, or write it as Parquet.");
    }));
    return has_any.load();
  }

  Result<> pass_over_empty_files() {
    // Hive writes an empty file, with no extension, for a bucket that has no rows.
    std::erase_if(objects_, [](const FoundObject& object) {
      return object.info.bytes == 0 && !object.is_named_parquet();
    });
    if (objects_.empty())
      return invalid("every object whose name starts with {} is empty", quote(asked_.prefix));
    return {};
  }

  Result<ColdTable> survey_footers() {
    if (!asked_.text_option.empty()) {
      return invalid(
          "`{}` is for CSV and JSON: Parquet files have their own columns and types\nLeave it out.",
          asked_.text_option);
    }
    SHOAL_TRY(pass_over_empty_files());
    std::vector<FoundParquet> files(objects_.size());
    std::atomic<std::uint64_t> footer_bytes = 0;
    SHOAL_TRY(read_each([&](std::size_t index, RandomAccess& bytes) -> Result<> {
      const FoundObject& object = objects_[index];
      if (object.info.identity.empty()) {
        return Error{
            ErrorCode::failed,
            "the device gives no ETag for it, so a change could not be noticed\nIf a node runs release "
            "0.1, upgrade it. Otherwise use `Archive`."};
      }
      SHOAL_LET(footer, fetch_footer(bytes));
      SHOAL_TRY(check_manifest_bytes(footer_bytes += footer.size()));
      SHOAL_TRY(site_.reserve(manifest_copies * footer_bytes, "Attach fewer objects to each table"));
      files[index] = {object.info.name, object.group, object.folder_values,
                      AttachedParquet{object.info.bytes, object.info.identity, std::move(footer)}};
      return {};
    }));
    SHOAL_LET(table, survey_parquet(std::move(files), Workers::cores()));
    table.parquet_prefix = asked_.prefix;
    return std::move(table);
  }

  Result<ColdTable> survey_text() {
    std::vector<TableSegment> segments;
    segments.reserve(objects_.size());
    std::uint64_t largest = 0;
    for (const auto& [info, group, folder_values] : objects_) {
      if (info.bytes > in_place_bytes_max) {
        return make_error(ErrorCode::too_large,
                          "{} is past the limit of {} MiB for an object that is queried in place\nSplit it, "
                          "or use `Archive`.",
                          info.name, in_place_bytes_max >> 20);
      }
      largest = std::max(largest, info.bytes);
      segments.push_back(
          {.object = info.name, .group = group, .bytes = info.bytes, .folder_values = folder_values});
    }
    // An object arrives in a message, and is copied out of it.
    SHOAL_TRY(site_.reserve(2 * largest + site_.fair_share(surveying_bytes), "Split the largest objects"));
    std::size_t reads = 0;
    return survey_in_place(
        std::move(segments), asked_.options.reading, asked_.options.typing,
        [&](const TableSegment& segment) -> Result<std::string> {
          site_.reporter.progress("Reading", reads++, 2 * objects_.size());
          SHOAL_TRY(site_.reporter.check_wanted());
          return nodes_.read(order_.device, segment.group, {segment.object, segment.bytes});
        });
  }

  NodeCalls& nodes_;
  TableSite& site_;
  const TableOrder& order_;
  const ObjectsToAttach& asked_;
  std::vector<FoundObject> objects_;
};

}  // namespace

Result<ColdTable> survey_objects(NodeCalls& nodes, TableSite& site, const TableOrder& order,
                                 const ObjectsToAttach& objects) {
  return ObjectSurvey(nodes, site, order, objects).run();
}

}  // namespace shoal
