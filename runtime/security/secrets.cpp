#include "runtime/security/secrets.hpp"

#include <fcntl.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal {
namespace {

constexpr std::string_view token_prefix = "shoal_";
constexpr std::size_t token_random_bytes = 32;

}  // namespace

Result<std::string> make_token_text() {
  std::array<unsigned char, token_random_bytes> bytes{};
  if (RAND_bytes(bytes.data(), bytes.size()) != 1)
    return make_error(ErrorCode::failed, "the system gives no random numbers");
  std::string text(token_prefix);
  for (const unsigned char byte : bytes) text += fmt::format("{:02x}", byte);
  return text;
}

bool is_token_text(std::string_view text) {
  return text.starts_with(token_prefix) && text.size() == token_prefix.size() + 2 * token_random_bytes &&
         text.find_first_not_of("0123456789abcdef", token_prefix.size()) == std::string_view::npos;
}

std::string sha256_of(std::string_view bytes) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  SHA256(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
         reinterpret_cast<unsigned char*>(digest.data()));
  return digest;
}

Result<> make_private_folder(const std::string& path) {
  SHOAL_TRY(make_folder(path));
  struct stat status = {};
  if (::stat(path.c_str(), &status) != 0) return file_error("look at", path, errno);
  // One that is another user's, such as a mounted volume, stays as that user has set it.
  if ((status.st_mode & (S_IRWXG | S_IRWXO)) == 0 || status.st_uid != ::geteuid()) return {};
  if (::chmod(path.c_str(), status.st_mode & S_IRWXU) != 0) return file_error("make private", path, errno);
  return {};
}

Result<> write_private_file(const std::string& path, std::string_view bytes) {
  const std::string partial = path + ".partial";
  SHOAL_TRY(remove_path(partial));
  const int created = ::open(partial.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (created < 0) return file_error("create", partial, errno);
  ::close(created);
  SHOAL_LET(file, File::open(partial, File::Mode::update));
  SHOAL_TRY(file.write_at(0, bytes));
  SHOAL_TRY(file.sync());
  SHOAL_TRY(rename_path(partial, path));
  return sync_folder(parent_path(path));
}

Result<> check_is_private(const std::string& path) {
  struct stat status = {};
  if (::stat(path.c_str(), &status) != 0 || (status.st_mode & S_IRWXO) == 0) return {};
  return invalid(
      "{} holds a private key, and every user of this machine can read it.\nRun `chmod o-rwx` on it.", path);
}

}  // namespace shoal
