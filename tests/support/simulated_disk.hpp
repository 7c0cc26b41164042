#pragma once

#include <mutex>

#include "storage/base/disk.hpp"
#include "tests/support/simulated_drive.hpp"

namespace shoal::testing {

/// A disk that fails, as a seed decides. It is the one in use for as long as it exists.
///
/// Every call goes on to real files, so that they can be mapped, and is noted in a shadow that knows what is
/// durable. Calls outside the mounted folders only go on. Each folder is a file system of its own, so nothing
/// is linked or renamed from one to another. Calls may come from any thread, but faults must not be injected
/// while one is under way.
class SimulatedDisk final : public Disk {
 public:
  explicit SimulatedDisk(std::uint64_t seed) : random_(seed), displaced_(Disk::replace(this)) {}
  ~SimulatedDisk() override { Disk::replace(displaced_); }
  SimulatedDisk(const SimulatedDisk&) = delete;
  SimulatedDisk& operator=(const SimulatedDisk&) = delete;

  /// The folder's drive. The first call mounts it, and the folder must then be empty or absent. Removing the
  /// folder itself stands for a new drive, so no power cut undoes that.
  SimulatedDrive& drive(const std::string& folder);

  Outcome open(const std::string& path, int flags) override;
  void close(Opened file) override;
  Outcome read(Opened file, std::span<char> into) override;
  Outcome read_at(Opened file, std::uint64_t offset, std::span<char> into) override;
  Outcome write_at(Opened file, std::uint64_t offset, std::string_view bytes) override;
  Outcome resize(Opened file, std::uint64_t bytes) override;
  Outcome sync(Opened file) override;
  Outcome sync_data(Opened file) override { return sync(file); }
  Outcome rename(const std::string& from, const std::string& to) override;
  Outcome hard_link(const std::string& original, const std::string& path) override;
  Outcome symbolic_link(const std::string& target, const std::string& path) override;
  Outcome remove(const std::string& path) override;
  Outcome make_folder(const std::string& path) override;
  Outcome list(const std::string& folder, std::vector<std::string>& names) override;
  Outcome free_bytes(const std::string& path) override;

 private:
  struct Place {
    /// Null outside every mounted folder.
    SimulatedDrive* drive = nullptr;
    std::string_view path;
  };

  struct Handle {
    SimulatedDrive* drive = nullptr;
    std::shared_ptr<Inode> inode;
  };

  Place locate(std::string_view path);
  Handle handle_of(Opened file) const;

  std::recursive_mutex mutex_;
  std::mt19937_64 random_;
  Disk* displaced_;
  std::map<std::string, SimulatedDrive> drives_;
  std::map<int, Handle> handles_;
};

}  // namespace shoal::testing
