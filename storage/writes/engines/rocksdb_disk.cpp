#include "storage/writes/engines/rocksdb_disk.hpp"

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <atomic>
#include <deque>

#include "storage/base/file.hpp"
#include "storage/writes/engines/prezeroed_log.hpp"

namespace shoal {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;

template <class T>
IOStatus io_status(const Result<T>& result) {
  if (result) return IOStatus::OK();
  const Error& error = result.error();
  if (error.code == ErrorCode::disk_full) return IOStatus::NoSpace(error.message);
  if (error.code == ErrorCode::damaged) return IOStatus::Corruption(error.message);
  return IOStatus::IOError(error.message);
}

/// For a call on something that should be there.
template <class T>
IOStatus io_status(const Result<T>& result, const std::string& path) {
  return result || path_exists(path) ? io_status(result) : IOStatus::PathNotFound(result.error().message);
}

class RandomFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit RandomFile(File file) : file_(std::move(file)) {}

  IOStatus Read(std::uint64_t offset, std::size_t bytes, const IOOptions& /*options*/, Slice* result,
                char* scratch, IODebugContext* /*debug*/) const override {
    const auto count = file_.read_at(offset, {scratch, bytes});
    *result = {scratch, count ? *count : 0};
    return io_status(count);
  }

  /// The kernel reads ahead. RocksDB would do it with large reads, which one bad block would fail whole.
  IOStatus Prefetch(std::uint64_t /*offset*/, std::size_t /*bytes*/, const IOOptions& /*options*/,
                    IODebugContext* /*debug*/) override {
    return IOStatus::OK();
  }

 private:
  File file_;
};

/// For logs and manifests, whose records have checksums.
class SequentialFile final : public rocksdb::FSSequentialFile {
 public:
  explicit SequentialFile(File file) : file_(std::move(file)), end_(PrezeroedLog::end_of(file_.path())) {}

  /// RocksDB takes a failed read for the end of the file. A page that cannot be read is given as bytes that
  /// fail their checksum, so that the records after it are still found.
  IOStatus Read(std::size_t bytes, const IOOptions& /*options*/, Slice* result, char* scratch,
                IODebugContext* /*debug*/) override {
    if (const std::uint64_t end = end_ ? end_->load() : UINT64_MAX; end < offset_ + bytes)
      bytes = end - std::min(end, offset_);
    auto count = file_.read_at(offset_, {scratch, bytes});
    if (!count && count.error().code == ErrorCode::damaged) count = read_by_page({scratch, bytes});
    *result = {scratch, count ? *count : 0};
    offset_ += result->size();
    return io_status(count);
  }

  IOStatus Skip(std::uint64_t bytes) override {
    offset_ += bytes;
    return IOStatus::OK();
  }

 private:
  Result<std::size_t> read_by_page(std::span<char> into) const {
    constexpr std::size_t page_bytes = 4096;
    const auto size = file_.size();
    if (!size) return size.error();
    into = into.first(std::min<std::uint64_t>(into.size(), *size - std::min(*size, offset_)));
    for (std::size_t start = 0; start < into.size(); start += page_bytes) {
      const auto page = into.subspan(start, std::min(page_bytes, into.size() - start));
      if (!file_.read_at(offset_ + start, page)) std::ranges::fill(page, '\x01');
    }
    return into.size();
  }

  File file_;
  std::shared_ptr<const std::atomic<std::uint64_t>> end_;
  std::uint64_t offset_ = 0;
};

/// Has the calls of a PrezeroedLog.
class PlainAppender {
 public:
  explicit PlainAppender(File file) : file_(std::move(file)) {}

  std::uint64_t size() const { return size_; }
  Result<> sync() { return file_.sync(); }

  Result<> append(std::string_view bytes) {
    auto written = file_.write_at(size_, bytes);
    if (written) size_ += bytes.size();
    return written;
  }

 private:
  File file_;
  std::atomic<std::uint64_t> size_ = 0;
};

template <class Appender>
class AppendedFile final : public rocksdb::FSWritableFile {
 public:
  explicit AppendedFile(File file) : file_(std::move(file)) {}

  using rocksdb::FSWritableFile::Append;
  IOStatus Append(const Slice& bytes, const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
    return io_status(file_.append(bytes.ToStringView()));
  }

  IOStatus Sync(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
    return io_status(file_.sync());
  }
  IOStatus Flush(const IOOptions& /*options*/, IODebugContext* /*debug*/) override { return IOStatus::OK(); }
  IOStatus Close(const IOOptions& /*options*/, IODebugContext* /*debug*/) override { return IOStatus::OK(); }
  bool IsSyncThreadSafe() const override { return true; }
  std::uint64_t GetFileSize(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
    return file_.size();
  }

 private:
  Appender file_;
};

class SyncedFolder final : public rocksdb::FSDirectory {
 public:
  explicit SyncedFolder(File folder) : folder_(std::move(folder)) {}

  IOStatus Fsync(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
    return io_status(folder_.sync());
  }
  IOStatus Close(const IOOptions& /*options*/, IODebugContext* /*debug*/) override { return IOStatus::OK(); }

 private:
  File folder_;
};

class DiskFileSystem final : public rocksdb::FileSystem {
 public:
  const char* Name() const override { return "Shoal"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions& /*options*/,
                             std::unique_ptr<rocksdb::FSSequentialFile>* result,
                             IODebugContext* /*debug*/) override {
    return open_as<SequentialFile>(path, File::Mode::read, *result);
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions& /*options*/,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* result,
                               IODebugContext* /*debug*/) override {
    return open_as<RandomFile>(path, File::Mode::read, *result);
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* result,
                           IODebugContext* /*debug*/) override {
    // A file that is there may be a second name for one that must be kept.
    if (const auto removed = path_exists(path) ? remove_path(path) : Result<>(); !removed)
      return io_status(removed);
    return options.allow_fallocate && path.ends_with(".log")
               ? open_as<AppendedFile<PrezeroedLog>>(path, File::Mode::replace, *result)
               : open_as<AppendedFile<PlainAppender>>(path, File::Mode::replace, *result);
  }

  IOStatus NewDirectory(const std::string& path, const IOOptions& /*options*/,
                        std::unique_ptr<rocksdb::FSDirectory>* result, IODebugContext* /*debug*/) override {
    return open_as<SyncedFolder>(path, File::Mode::read, *result);
  }

  IOStatus FileExists(const std::string& path, const IOOptions& /*options*/,
                      IODebugContext* /*debug*/) override {
    return path_exists(path) ? IOStatus::OK() : IOStatus::NotFound();
  }

  IOStatus GetChildren(const std::string& folder, const IOOptions& /*options*/,
                       std::vector<std::string>* result, IODebugContext* /*debug*/) override {
    auto names = list_folder(folder);
    if (names) *result = std::move(*names);
    return names || path_exists(folder) ? io_status(names) : IOStatus::NotFound();
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& /*options*/,
                      IODebugContext* /*debug*/) override {
    return io_status(remove_path(path));
  }

  IOStatus CreateDir(const std::string& path, const IOOptions& /*options*/,
                     IODebugContext* /*debug*/) override {
    return io_status(make_folder(path));
  }

  IOStatus CreateDirIfMissing(const std::string& path, const IOOptions& options,
                              IODebugContext* debug) override {
    return CreateDir(path, options, debug);
  }

  IOStatus DeleteDir(const std::string& path, const IOOptions& /*options*/,
                     IODebugContext* /*debug*/) override {
    const auto names = list_folder(path);
    if (!names) return io_status(names, path);
    return names->empty() ? io_status(remove_path(path)) : IOStatus::IOError(path, "is not empty");
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions& /*options*/, std::uint64_t* bytes,
                       IODebugContext* /*debug*/) override {
    const auto size = file_size(path);
    *bytes = size ? *size : 0;
    return io_status(size, path);
  }

  IOStatus GetFreeSpace(const std::string& path, const IOOptions& /*options*/, std::uint64_t* bytes,
                        IODebugContext* /*debug*/) override {
    const auto room = free_disk_bytes(path);
    *bytes = room ? *room : 0;
    return io_status(room);
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& /*options*/,
                      IODebugContext* /*debug*/) override {
    return io_status(rename_path(from, to), from);
  }

  IOStatus IsDirectory(const std::string& path, const IOOptions& /*options*/, bool* result,
                       IODebugContext* /*debug*/) override {
    *result = is_folder(path);
    return IOStatus::OK();
  }

  IOStatus GetAbsolutePath(const std::string& path, const IOOptions& /*options*/, std::string* result,
                           IODebugContext* /*debug*/) override {
    *result = absolute_path(path);
    return IOStatus::OK();
  }

  // Every database is in a folder that its process has locked already.
  IOStatus LockFile(const std::string& /*path*/, const IOOptions& /*options*/, rocksdb::FileLock** lock,
                    IODebugContext* /*debug*/) override {
    *lock = nullptr;
    return IOStatus::OK();
  }
  IOStatus UnlockFile(rocksdb::FileLock* /*lock*/, const IOOptions& /*options*/,
                      IODebugContext* /*debug*/) override {
    return IOStatus::OK();
  }

  IOStatus GetFileModificationTime(const std::string& /*path*/, const IOOptions& /*options*/,
                                   std::uint64_t* /*time*/, IODebugContext* /*debug*/) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetTestDirectory(const IOOptions& /*options*/, std::string* /*path*/,
                            IODebugContext* /*debug*/) override {
    return IOStatus::NotSupported();
  }

 private:
  template <class Kind, class Base>
  static IOStatus open_as(const std::string& path, File::Mode mode, std::unique_ptr<Base>& result) {
    auto file = File::open(path, mode);
    if (file) result = std::make_unique<Kind>(std::move(*file));
    return mode == File::Mode::read ? io_status(file, path) : io_status(file);
  }
};

/// Keeps RocksDB's jobs for its caller's thread. RocksDB holds its mutex while it asks for one.
class QueueingEnvironment final : public rocksdb::EnvWrapper {
 public:
  using rocksdb::EnvWrapper::EnvWrapper;

  void Schedule(void (*job)(void*), void* argument, Priority /*priority*/, void* /*tag*/,
                void (* /*cancel*/)(void*)) override {
    (has_paused_ ? retries_ : jobs_).emplace_back(job, argument);
  }
  int UnSchedule(void* /*tag*/, Priority /*priority*/) override { return 0; }
  void IncBackgroundThreadsIfNeeded(int /*count*/, Priority /*priority*/) override {}
  /// RocksDB pauses after a job has failed, and then asks for it again, for as long as a disk is full.
  void SleepForMicroseconds(int /*count*/) override { has_paused_ = true; }

  void run_jobs() {
    has_paused_ = false;
    jobs_.insert(jobs_.end(), retries_.begin(), retries_.end());
    retries_.clear();
    while (!jobs_.empty()) {
      const auto [job, argument] = jobs_.front();
      jobs_.pop_front();
      job(argument);
      has_paused_ = false;
    }
  }

 private:
  std::deque<std::pair<void (*)(void*), void*>> jobs_;
  /// These wait for the next call.
  std::deque<std::pair<void (*)(void*), void*>> retries_;
  bool has_paused_ = false;
};

std::atomic<bool> simulates_rocksdb = false;

// These two are never destroyed, since RocksDB's threads outlast the statics.

rocksdb::Env* threaded_environment() {
  static rocksdb::Env* const environment =
      rocksdb::NewCompositeEnv(std::make_shared<DiskFileSystem>()).release();
  return environment;
}

QueueingEnvironment* queueing_environment() {
  static auto* const environment = new QueueingEnvironment(threaded_environment());
  return environment;
}

}  // namespace

rocksdb::Env* rocksdb_environment() {
  return simulates_rocksdb ? queueing_environment() : threaded_environment();
}

void set_rocksdb_simulated(bool is_simulated) {
  simulates_rocksdb = is_simulated;
}

bool is_rocksdb_simulated() {
  return simulates_rocksdb;
}

void run_rocksdb_jobs() {
  if (simulates_rocksdb) queueing_environment()->run_jobs();
}

}  // namespace shoal
