#include "storage/records/bytes/input_files.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "storage/base/errors.hpp"
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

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

Error cannot_open(const std::string& path, int errno_value) {
  Error error = as_bad_input(file_error("open", path, errno_value));
  const auto neighbours = list_folder(parent_path(absolute_path(path)));
  if (errno_value != ENOENT || !neighbours) return error;
  const std::string nearest = suggest_nearest(path.substr(path.rfind('/') + 1), *neighbours);
  if (!nearest.empty()) error.message += "." + nearest;
  return error;
}

// A loop of symbolic links ends with the system's own error, at its limit on links in one path.
Result<> add_files(const std::string& path, const Notify& notify, std::vector<InputFile>& files) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return cannot_open(path, errno);
  if (!S_ISDIR(status.st_mode)) {
    files.push_back({path});
    if (S_ISREG(status.st_mode)) files.back().bytes = status.st_size;
    return {};
  }
  const auto names = list_folder(path);
  if (!names) return as_bad_input(names.error());
  const std::string folder = path.ends_with('/') ? path : path + "/";
  for (const std::string& name : *names) {
    if (name.starts_with('.') || name == "_SUCCESS") continue;
    if (name.starts_with('_')) {
      notify(fmt::format("{}{}: passed over, as its name starts with _. To read it, name it.", folder, name));
    } else {
      SHOAL_TRY(add_files(folder + name, notify, files));
    }
  }
  return {};
}

}  // namespace

Result<std::vector<InputFile>> list_input_files(const std::vector<std::string>& paths, const Notify& notify) {
  if (paths.empty()) return invalid("no file to read\nName a file, a folder, or - for standard input.");
  if (std::count(paths.begin(), paths.end(), "-") > 1) {
    return invalid("standard input can be read only once\nGive - once.");
  }
  std::vector<InputFile> files;
  for (const std::string& path : paths) {
    const std::size_t count_before = files.size();
    if (path == "-") {
      files.push_back({path});
    } else {
      SHOAL_TRY(add_files(path, notify, files));
    }
    if (files.size() == count_before) {
      return invalid("{}: the folder has no files to read\nNames that start with . or _ are passed over.",
                     path);
    }
  }
  return files;
}

Result<InputBuffer> open_input_file(const InputFile& file, std::function<void(std::size_t)> on_read) {
  if (file.path == "-") return InputBuffer(std::make_unique<StoredBytes>(std::nullopt, std::move(on_read)));
  auto opened = File::open(file.path, File::Mode::read);
  if (!opened) return as_bad_input(opened.error());
  return InputBuffer(std::make_unique<StoredBytes>(*std::move(opened), std::move(on_read)));
}

}  // namespace shoal
