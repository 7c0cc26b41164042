#include "storage/objects/object_store.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/objects/store_kinds.hpp"

namespace shoal {
namespace {

std::string_view scheme_of(std::string_view url) {
  return is_folder_url(url) ? "" : url.substr(0, url.find("://"));
}

bool is_http(std::string_view scheme) {
  return scheme == "http" || scheme == "https";
}

bool is_hdfs(std::string_view scheme) {
  return scheme == "webhdfs" || scheme == "swebhdfs";
}

}  // namespace

std::string WebPlace::token_in(const Credentials& credentials) const {
  const std::string origin = credentials.find({"SHOAL_SOURCE_ORIGIN"});
  const std::string own = scheme + "://" + host;
  return origin == own || origin == own + "/" ? credentials.find({"SHOAL_SOURCE_TOKEN"}) : "";
}

bool is_folder_url(std::string_view url) {
  return url.find("://") == std::string_view::npos;
}

Result<> check_object_url(std::string_view url) {
  if (is_folder_url(url))
    return url.starts_with('/') ? Result<>() : invalid("the folder {} is not an absolute path", quote(url));
  // The URL is not shown, since it may hold a password.
  if (url.find_first_of("@?") != std::string_view::npos) {
    return invalid(
        "a device's URL cannot have a user, a password or a query\nPut secrets in the environment, or in a "
        "file named by `credentials`.");
  }
  const std::string_view rest = url.substr(url.find("://") + 3);
  if ((!url.starts_with("s3://") && !url.starts_with("swift://")) || rest.empty() || rest.starts_with('/')) {
    return invalid("a device's URL is a folder, s3://BUCKET/PREFIX or swift://CONTAINER/PREFIX");
  }
  return check_object_name(rest);
}

Result<> check_build_url(std::string_view url) {
  if (is_folder_url(url)) return check_object_url(url);
  const std::string_view scheme = scheme_of(url);
  const std::string_view rest = url.substr(scheme.size() + 3);
  // The URL is not shown, since it may hold a password.
  if (rest.substr(0, rest.find('/')).find('@') != std::string_view::npos ||
      rest.find_first_of("?#") != std::string_view::npos) {
    return invalid(
        "a build's URL cannot have a user, a password or a query\nPut secrets in the environment, or in a "
        "file named by `credentials`.");
  }
  if ((scheme != "s3" && scheme != "swift" && !is_http(scheme) && !is_hdfs(scheme)) || rest.empty() ||
      rest.starts_with('/')) {
    return invalid(
        "a build is in a folder, or at s3://BUCKET/PATH, swift://CONTAINER/PATH, http(s)://HOST/PATH or "
        "(s)webhdfs://HOST:PORT/PATH");
  }
  if (is_http(scheme) && std::ranges::any_of(rest, [](unsigned char byte) { return byte <= ' '; }))
    return invalid("the URL {} has a space or a control character\nWrite a space as %20.", quote(url));
  return check_object_name(rest);
}

Result<> check_object_name(std::string_view name) {
  constexpr std::size_t name_bytes_limit = 900;
  const std::vector<std::string> parts = split(name, '/');
  const bool leaves =
      std::ranges::count(parts, "..") + std::ranges::count(parts, ".") != 0 || name.starts_with('/');
  if (leaves || name.size() > name_bytes_limit || name.find('\0') != std::string_view::npos) {
    return invalid(
        "{} cannot name an object\nUse a relative path of at most {} bytes, without . or .. in it.",
        quote(name), name_bytes_limit);
  }
  return {};
}

Error missing_object(std::string_view place) {
  return make_error(ErrorCode::damaged, "{} is missing", place);
}

Error changed_object(std::string_view place) {
  return make_error(ErrorCode::conflict, "{} has changed", place);
}

Result<std::unique_ptr<ObjectStore>> open_object_store(const std::string& url,
                                                       const ObjectStoreOptions& options) {
  SHOAL_TRY(check_build_url(url));
  if (is_folder_url(url)) return open_folder_store(url);
  const std::string rest = url.substr(url.find("://") + 3) + (url.ends_with('/') ? "" : "/");
  const BucketPlace place{rest.substr(0, rest.find('/')), rest.substr(rest.find('/') + 1)};
  SHOAL_LET(credentials, Credentials::load(options.credentials_file));
  const WebPlace web{std::string(scheme_of(url)), place.bucket, "/" + place.prefix};
  if (is_http(web.scheme)) return open_http_store(web, credentials, options);
  if (is_hdfs(web.scheme)) return open_hdfs_store(web, credentials, options);
  return url.starts_with("s3://") ? open_s3_store(place, credentials, options)
                                  : open_swift_store(place, credentials, options);
}

}  // namespace shoal
