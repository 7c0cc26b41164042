#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include <shoal/errors.hpp>
#include "storage/base/unnamed_file.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

using OnRead = std::function<void(std::size_t)>;

Error as_bad_input(const Error& error) {
  return {ErrorCode::invalid, error.message};
}

// Opening /dev/stdin instead would fail on a socket, and start a half-read file again.
Result<std::size_t> read_standard_input(std::span<char> into) {
  for (;;) {
    const ssize_t count = ::read(STDIN_FILENO, into.data(), into.size());
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno != EINTR && errno != EAGAIN) return file_error("read", "standard input", errno);
    pollfd input{STDIN_FILENO, POLLIN, 0};
    ::poll(&input, 1, -1);
  }
}

class StoredBytes final : public ByteSource {
 public:
  StoredBytes(std::optional<File> file, std::function<void(std::size_t)> on_read)
      : file_(std::move(file)), on_read_(std::move(on_read)) {}

  Result<std::size_t> read(std::span<char> into) override {
    const auto count = file_ ? file_->read_some(into) : read_standard_input(into);
    if (!count) return as_bad_input(count.error());
    on_read_(*count);
    return *count;
  }

 private:
  std::optional<File> file_;
  std::function<void(std::size_t)> on_read_;
};

/// The bytes of a pipe that has been looked into.
class PeekedBytes final : public ByteSource {
 public:
  PeekedBytes(std::shared_ptr<InputBuffer> pipe, OnRead on_read)
      : pipe_(std::move(pipe)), on_read_(std::move(on_read)) {}

  Result<std::size_t> read(std::span<char> into) override {
    SHOAL_TRY(pipe_->fill(1));
    const std::size_t count = pipe_->view().copy(into.data(), into.size());
    pipe_->consume(count);
    on_read_(count);
    return count;
  }

 private:
  std::shared_ptr<InputBuffer> pipe_;
  OnRead on_read_;
};

class LocalBytes final : public RandomAccess {
 public:
  LocalBytes(File file, std::uint64_t bytes, OnRead on_read)
      : file_(std::move(file)), bytes_(bytes), on_read_(std::move(on_read)) {}

  std::uint64_t size() const override { return bytes_; }

  Result<> read_at(std::uint64_t offset, std::span<char> into) override {
    const auto count = file_.read_at(offset, into);
    if (!count) return as_bad_input(count.error());
    if (*count < into.size()) return invalid("the file ends early\nTry again when nothing is writing it.");
    on_read_(*count);
    return {};
  }

 private:
  File file_;
  std::uint64_t bytes_;
  OnRead on_read_;
};

/// A file at a URL. A read that follows the last is served from bytes that were fetched ahead.
class RemoteBytes final : public RandomAccess, public ByteSource {
 public:
  RemoteBytes(InputFile file, bool is_sequential, OnRead on_read)
      : file_(std::move(file)), is_sequential_(is_sequential), on_read_(std::move(on_read)) {}

  std::uint64_t size() const override { return *file_.bytes; }

  Result<> read_at(std::uint64_t offset, std::span<char> into) override {
    if (offset > size() || into.size() > size() - offset) return invalid("the file ends early");
    SHOAL_TRY(fetch(offset, into));
    on_read_(into.size());
    return {};
  }

  Result<std::size_t> read(std::span<char> into) override {
    if (unread_.empty()) {
      ahead_.resize(std::min(ahead_bytes, size() - fetched_));
      SHOAL_TRY(fetch(fetched_, ahead_));
      fetched_ += ahead_.size();
      unread_ = ahead_;
    }
    const std::size_t count = unread_.copy(into.data(), into.size());
    unread_.remove_prefix(count);
    on_read_(count);
    return count;
  }

 private:
  static constexpr std::uint64_t ahead_bytes = std::uint64_t{8} << 20;

  Result<> fetch(std::uint64_t offset, std::span<char> into) {
    if (into.empty()) return {};
    const ByteRange range{offset, into.size()};
    const auto state = file_.store->read(file_.object, {&range, 1}, into,
                                         {.identity = file_.identity, .is_sequential = is_sequential_});
    if (state && *state == ObjectState::ready) return {};
    if (state) return invalid("the object is in an archive class\nRestore it, then try again.");
    if (state.error().code != ErrorCode::conflict && state.error().code != ErrorCode::damaged) {
      return state.error();
    }
    return invalid("{}\nTry again when nothing is writing it.", state.error().message);
  }

  InputFile file_;
  bool is_sequential_;
  OnRead on_read_;
  std::string ahead_;
  std::string_view unread_;
  std::uint64_t fetched_ = 0;
};

Result<std::shared_ptr<RandomAccess>> copy_to_temporary_file(InputBuffer pipe, OnRead on_read) {
  SHOAL_LET(copy, open_unnamed_file(""));
  std::uint64_t bytes = 0;
  for (;;) {
    SHOAL_TRY(pipe.fill(1));
    if (pipe.view().empty()) break;
    SHOAL_TRY(copy.write_at(bytes, pipe.view()));
    bytes += pipe.view().size();
    pipe.consume(pipe.view().size());
  }
  return std::shared_ptr<RandomAccess>(
      std::make_shared<LocalBytes>(std::move(copy), bytes, std::move(on_read)));
}

void ignore_read(std::size_t /*bytes*/) {}

}  // namespace

Result<InputBuffer> open_input_file(const InputFile& file, OnRead on_read) {
  if (file.opened) return InputBuffer(std::make_unique<PeekedBytes>(file.opened, std::move(on_read)));
  if (file.store) return InputBuffer(std::make_unique<RemoteBytes>(file, true, std::move(on_read)));
  if (file.path == "-") return InputBuffer(std::make_unique<StoredBytes>(std::nullopt, std::move(on_read)));
  auto opened = File::open(file.path, File::Mode::read);
  if (!opened) return as_bad_input(opened.error());
  return InputBuffer(std::make_unique<StoredBytes>(*std::move(opened), std::move(on_read)));
}

Result<std::string> peek_input_file(InputFile& file, std::size_t bytes) {
  if (file.store) {
    std::string start(std::min<std::uint64_t>(bytes, *file.bytes), '\0');
    const auto read = RemoteBytes(file, false, ignore_read).read_at(0, start);
    if (!read) return read.error().at(file.name());
    return start;
  }
  std::shared_ptr<InputBuffer> input = file.opened;
  if (!input) {
    SHOAL_LET(opened, open_input_file(file, ignore_read));
    input = std::make_shared<InputBuffer>(std::move(opened));
  }
  if (!file.bytes) file.opened = input;
  const auto start = input->peek(bytes);
  if (!start) return start.error().at(file.name());
  return std::string(*start);
}

Result<std::shared_ptr<RandomAccess>> open_random_access(const InputFile& file, OnRead on_read) {
  if (file.store) {
    return std::shared_ptr<RandomAccess>(std::make_shared<RemoteBytes>(file, false, std::move(on_read)));
  }
  if (!file.bytes) {
    SHOAL_LET(pipe, open_input_file(file, ignore_read));
    return copy_to_temporary_file(std::move(pipe), std::move(on_read));
  }
  auto opened = File::open(file.path, File::Mode::read);
  if (!opened) return as_bad_input(opened.error());
  SHOAL_LET(bytes, opened->size());
  return std::shared_ptr<RandomAccess>(
      std::make_shared<LocalBytes>(*std::move(opened), bytes, std::move(on_read)));
}

}  // namespace shoal
