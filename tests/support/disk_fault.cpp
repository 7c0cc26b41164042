#include "tests/support/disk_fault.hpp"

#include <atomic>
#include <mutex>

#include "storage/base/disk.hpp"

namespace shoal::testing {
namespace {

class RefusingDisk final : public Disk {
 public:
  void set(std::function<int(DiskCall, const std::string&)> fault) {
    const std::lock_guard lock(mutex_);
    if (fault && !fault_) {
      below_ = &Disk::current();
      Disk::replace(this);
    }
    if (!fault && fault_) Disk::replace(below_);
    fault_ = std::move(fault);
  }

  Outcome open(const std::string& path, int flags) override {
    return unless_refused(DiskCall::open, path, &Disk::open, path, flags);
  }
  void close(Opened file) override { below_.load()->close(file); }
  Outcome read(Opened file, std::span<char> into) override {
    return unless_refused(DiskCall::read, file.path, &Disk::read, file, into);
  }
  Outcome read_at(Opened file, std::uint64_t offset, std::span<char> into) override {
    return unless_refused(DiskCall::read, file.path, &Disk::read_at, file, offset, into);
  }
  Outcome write_at(Opened file, std::uint64_t offset, std::string_view bytes) override {
    return unless_refused(DiskCall::write, file.path, &Disk::write_at, file, offset, bytes);
  }
  Outcome resize(Opened file, std::uint64_t bytes) override {
    return unless_refused(DiskCall::write, file.path, &Disk::resize, file, bytes);
  }
  Outcome sync(Opened file) override { return unless_refused(DiskCall::sync, file.path, &Disk::sync, file); }
  Outcome sync_data(Opened file) override { return sync(file); }
  Outcome map(Opened file, std::size_t bytes, const void*& start) override {
    return below_.load()->map(file, bytes, start);
  }
  Outcome rename(const std::string& from, const std::string& to) override {
    return unless_refused(DiskCall::rename, from, &Disk::rename, from, to);
  }
  Outcome hard_link(const std::string& original, const std::string& path) override {
    return below_.load()->hard_link(original, path);
  }
  Outcome symbolic_link(const std::string& target, const std::string& path) override {
    return unless_refused(DiskCall::write, path, &Disk::symbolic_link, target, path);
  }
  Outcome remove(const std::string& path) override {
    return unless_refused(DiskCall::remove, path, &Disk::remove, path);
  }
  Outcome make_folder(const std::string& path) override {
    return unless_refused(DiskCall::make_folder, path, &Disk::make_folder, path);
  }
  Outcome list(const std::string& folder, std::vector<std::string>& names) override {
    return unless_refused(DiskCall::read, folder, &Disk::list, folder, names);
  }

 private:
  template <class Method, class... Arguments>
  Outcome unless_refused(DiskCall call, const std::string& path, Method method, Arguments&&... arguments) {
    {
      const std::lock_guard lock(mutex_);
      if (const int code = fault_ ? fault_(call, path) : 0) return -code;
    }
    return (below_.load()->*method)(std::forward<Arguments>(arguments)...);
  }

  std::mutex mutex_;
  std::function<int(DiskCall, const std::string&)> fault_;
  std::atomic<Disk*> below_ = nullptr;
};

}  // namespace

void set_disk_fault(std::function<int(DiskCall, const std::string&)> fault) {
  static auto* const disk = new RefusingDisk;
  disk->set(std::move(fault));
}

}  // namespace shoal::testing
