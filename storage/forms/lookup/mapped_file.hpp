#pragma once

#include <atomic>
#include <cstddef>
#include <shoal/result.hpp>
#include <string_view>

namespace shoal {

class File;

/// A file mapped for reading, which cannot crash the process. It needs no descriptor.
///
/// Touching a page that was cut off the file, or that the disk cannot read, raises SIGBUS. Under a Reading,
/// the mapping then turns into zeros, which the reader's checksums report as damage. Any other SIGBUS
/// goes to the handler that the application had installed.
class MappedFile {
 public:
  enum class Access {
    clustered,  ///< A page fault also reads the pages nearby.
    random,     ///< A page fault reads one page.
  };

  /// What turns into zeros.
  enum class Loss {
    whole,  ///< So that one look at the last byte tells whether anything was lost.
    page,   ///< For a reader that checks all that it reads. After many pages it is the whole.
  };

  /// Permits this thread to touch one file's bytes, which may change at any moment.
  /// An inner Reading suspends the outer one.
  class Reading {
   public:
    explicit Reading(const MappedFile& file) : outer_(current()) { set(&file); }
    ~Reading() { set(outer_); }
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;

    /// Safe in a signal handler.
    static const MappedFile* current() { return current_.load(std::memory_order_relaxed); }

   private:
    static void set(const MappedFile* file) {
      std::atomic_signal_fence(std::memory_order_seq_cst);
      current_.store(file, std::memory_order_relaxed);
      std::atomic_signal_fence(std::memory_order_seq_cst);
    }

    // The other models may allocate on first use, which a signal handler must not.
    [[gnu::tls_model("initial-exec")]] static inline thread_local std::atomic<const MappedFile*> current_{
        nullptr};
    const MappedFile* outer_;
  };

  static Result<MappedFile> map(const File& file, std::size_t bytes, Access access, Loss loss = Loss::whole);

  MappedFile(MappedFile&& other) noexcept;
  ~MappedFile();

  std::string_view bytes() const { return bytes_; }

  /// Asks the processor for a cache line. Needs no Reading, and ignores an offset past the end.
  void prefetch(std::size_t offset) const {
    if (offset < bytes_.size()) __builtin_prefetch(bytes_.data() + offset);
  }

  void advise(Access access) const;

  /// Asks the kernel to start reading a range from the disk.
  void read_ahead(std::size_t offset, std::size_t bytes) const;

  /// The bytes that are to turn into zeros, now that the one at `offset` cannot be read. Safe in a signal
  /// handler.
  std::string_view lose(std::size_t offset) const;

 private:
  MappedFile(std::string_view bytes, int pages_to_lose) : bytes_(bytes), pages_to_lose_(pages_to_lose) {}

  std::string_view bytes_;
  mutable std::atomic<int> pages_to_lose_;
};

}  // namespace shoal
