#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// The system calls under all that Shoal and RocksDB store. This class makes them. A test derives from it to
/// make a disk that fails.
///
/// Each call gives a count or a descriptor, or else a negated errno. Calls come from any thread. The rest of
/// Shoal uses file.hpp, which turns these into Results.
class Disk {
 public:
  using Outcome = std::int64_t;

  /// An open file, and the path that it was opened by.
  struct Opened {
    int descriptor;
    const std::string& path;
  };

  struct Status {
    bool is_folder = false;
    bool is_regular = false;
    std::uint64_t bytes = 0;
    std::int64_t modified_ns = 0;
  };

  virtual ~Disk() = default;

  /// The one in use.
  static Disk& current();
  /// Has every later call go to `disk`, or with null to the real one. Gives the one that was in use.
  static Disk* replace(Disk* disk);

  /// `flags` are those of open(2).
  virtual Outcome open(const std::string& path, int flags);
  virtual void close(Opened file);
  virtual Outcome read(Opened file, std::span<char> into);
  virtual Outcome read_at(Opened file, std::uint64_t offset, std::span<char> into);
  virtual Outcome write_at(Opened file, std::uint64_t offset, std::string_view bytes);
  virtual Outcome size(Opened file);
  virtual Outcome resize(Opened file, std::uint64_t bytes);
  /// For a folder, this makes its names durable.
  virtual Outcome sync(Opened file);
  /// The same for a file's bytes and its size, but not its times.
  virtual Outcome sync_data(Opened file);
  /// `operation` is that of flock(2).
  virtual Outcome lock(Opened file, int operation);
  /// Maps the file for reading. munmap(2) undoes it.
  virtual Outcome map(Opened file, std::size_t bytes, const void*& start);

  virtual Outcome rename(const std::string& from, const std::string& to);
  virtual Outcome hard_link(const std::string& original, const std::string& path);
  virtual Outcome symbolic_link(const std::string& target, const std::string& path);
  /// A file, or a folder with all that it holds.
  virtual Outcome remove(const std::string& path);
  virtual Outcome make_folder(const std::string& path);
  virtual Outcome list(const std::string& folder, std::vector<std::string>& names);
  virtual Outcome status(const std::string& path, Status& status);
  virtual Outcome free_bytes(const std::string& path);
};

}  // namespace shoal
