#include "runtime/service/request_files.hpp"

#include <shoal/errors.hpp>

#include "storage/objects/object_store.hpp"

namespace shoal {

Result<> check_node_may_read(const OperationContext& context, std::string_view place) {
  SHOAL_TRY(context.require(Right::admin, whole_cluster));
  if (!is_folder_url(place) || place.starts_with('/')) return {};
  return invalid("{} is neither a URL nor an absolute path on the node.\nUpload a file of your own.",
                 quote(place));
}

Result<RequestFiles> RequestFiles::take(OperationContext& context, Texts files, Texts uploads, Texts names) {
  if (names.size() > uploads.size()) return invalid("there are more `names` than `uploads`");
  RequestFiles taken;
  taken.paths.reserve(files.size() + uploads.size());
  for (const auto file : files) {
    SHOAL_TRY(check_node_may_read(context, as_view(file)));
    taken.paths.emplace_back(file);
  }
  for (unsigned index = 0; index < uploads.size(); ++index) {
    SHOAL_LET(path, context.take_upload(as_view(uploads[index])));
    std::string name = uploads.size() == 1 ? "the upload" : fmt::format("upload {}", index + 1);
    if (index < names.size() && names[index].size() > 0) name = names[index];
    taken.names[path] = std::move(name);
    taken.paths.push_back(path);
  }
  return taken;
}

}  // namespace shoal
