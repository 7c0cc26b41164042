#include "storage/ingest/bytes/input_files.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

Error cannot_open(const std::string& path, int errno_value) {
  Error error = invalid("{}", file_error("open", path, errno_value).message);
  const auto neighbours = list_folder(parent_path(absolute_path(path)));
  if (errno_value != ENOENT || !neighbours) return error;
  const std::string nearest = suggest_nearest(path.substr(path.rfind('/') + 1), *neighbours);
  if (!nearest.empty()) error.message += "." + nearest;
  return error;
}

/// Whether a hidden name is one that batch jobs always leave, and that never holds rows.
bool is_job_marker(std::string_view name) {
  return name.starts_with('.') || name == "_SUCCESS" || name == "_metadata" || name == "_common_metadata" ||
         name.starts_with("_started_") || name.starts_with("_committed_") || name.ends_with("_$folder$");
}

void notify_hidden(std::string_view path, const Notify& notify) {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  if (name == "_temporary") {
    notify(fmt::format("{}: passed over. The job that writes this folder may not have finished.", path));
  } else if (!is_job_marker(name)) {
    notify(fmt::format("{}: passed over, as its name starts with _. To read it, name it.", path));
  }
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
  if (!names) return invalid("{}", names.error().message);
  const std::string folder = path.ends_with('/') ? path : path + "/";
  for (const std::string& name : *names) {
    if (const auto plain = refuse_table_log(name); !plain) return plain.error().at(path);
    const std::string inner = folder + name;
    if (is_hidden_path(is_folder(inner) ? name + "/" : name)) {
      notify_hidden(inner, notify);
    } else {
      SHOAL_TRY(add_files(inner, notify, files));
    }
  }
  return {};
}

InputFile file_in_store(const std::shared_ptr<ObjectStore>& store, std::string url,
                        const ObjectInfo& object) {
  return {.path = std::move(url),
          .bytes = object.bytes,
          .store = store,
          .object = object.name,
          .identity = object.identity};
}

/// The shortest start of a hidden path that is hidden too.
std::string_view hidden_start(std::string_view path) {
  for (std::size_t end = path.find('/'); end != std::string_view::npos; end = path.find('/', end + 1)) {
    if (is_hidden_path(path.substr(0, end + 1))) return path.substr(0, end);
  }
  return path;
}

Result<> add_objects_below(const std::string& url, const Notify& notify, std::vector<InputFile>& files) {
  const std::string folder = url.ends_with('/') ? url : url + "/";
  SHOAL_LET(opened, open_object_store(folder, {}));
  const std::shared_ptr<ObjectStore> store = std::move(opened);
  SHOAL_LET(objects, store->list(""));
  if (objects.empty()) return invalid("{}: there is no such file or folder\nCheck the URL.", url);
  std::string_view last_hidden;
  for (const ObjectInfo& object : objects) {
    if (const auto plain = refuse_table_log(object.name); !plain) return plain.error().at(url);
    if (!is_hidden_path(object.name)) {
      files.push_back(file_in_store(store, folder + object.name, object));
    } else if (hidden_start(object.name) != last_hidden) {
      last_hidden = hidden_start(object.name);
      notify_hidden(folder + std::string(last_hidden), notify);
    }
  }
  return {};
}

Result<> add_objects(const std::string& url, const Notify& notify, std::vector<InputFile>& files) {
  // The URL is not shown, since it may hold a password.
  if (!check_build_url(url)) {
    return invalid(
        "a file's URL is s3://BUCKET/PATH, swift://CONTAINER/PATH, http(s)://HOST/PATH or "
        "(s)webhdfs://HOST:PORT/PATH, with no user, password, query or space\nPut secrets in the "
        "environment.");
  }
  const bool is_web = url.starts_with("http://") || url.starts_with("https://");
  const std::size_t name_start = url.rfind('/') + 1;
  const bool names_a_file = name_start < url.size() && name_start > url.find("://") + 3;
  if (names_a_file) {
    const std::string name = url.substr(name_start);
    SHOAL_LET(store, open_object_store(url.substr(0, name_start), {}));
    SHOAL_LET(object, store->describe(is_web ? without_percent_escapes(name) : name));
    if (object) {
      files.push_back(file_in_store(std::move(store), url, *object));
      return {};
    }
  }
  if (!is_web) return add_objects_below(url, notify, files);
  return invalid("{}: there is no such file\nA web server's folders cannot be listed, so name each file.",
                 url);
}

/// The length of the deepest folder that all the paths are in.
std::size_t shared_folder_bytes(const std::vector<std::string>& paths) {
  std::string_view shared = paths.front();
  for (const std::string& path : paths) {
    shared = shared.substr(0, std::ranges::mismatch(shared, path).in1 - shared.begin());
  }
  return shared.rfind('/') + 1;
}

}  // namespace

Result<std::vector<InputFile>> list_input_files(const std::vector<std::string>& paths, const Notify& notify) {
  if (paths.empty()) return invalid("no file to read\nName a file, a folder, or - for standard input.");
  if (std::count(paths.begin(), paths.end(), "-") > 1) {
    return invalid("standard input can be read only once\nGive - once.");
  }
  std::vector<InputFile> files;
  std::vector<std::string> places;
  for (const std::string& path : paths) {
    const std::size_t count_before = files.size();
    if (path == "-") {
      files.push_back({path});
      continue;
    }
    const bool is_url = !is_folder_url(path) && !path_exists(path);
    SHOAL_TRY(is_url ? add_objects(path, notify, files) : add_files(path, notify, files));
    if (files.size() == count_before) {
      return invalid("{}: the folder has no files to read\nNames that start with . or _ are passed over.",
                     path);
    }
    const bool needs_slash = files.back().path != path && !path.ends_with('/');
    places.push_back(needs_slash ? path + "/" : path);
  }
  const std::size_t shared = places.empty() ? 0 : shared_folder_bytes(places);
  for (InputFile& file : files) {
    if (file.path != "-") file.folder_values = folder_values_of(std::string_view(file.path).substr(shared));
  }
  return files;
}

}  // namespace shoal
