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

Result<std::vector<std::string>> take_request_files(OperationContext& context,
                                                    capnp::List<capnp::Text>::Reader files,
                                                    capnp::List<capnp::Text>::Reader uploads) {
  std::vector<std::string> paths;
  paths.reserve(files.size() + uploads.size());
  for (const auto file : files) {
    SHOAL_TRY(check_node_may_read(context, as_view(file)));
    paths.emplace_back(file);
  }
  for (const auto upload : uploads) {
    SHOAL_LET(path, context.take_upload(as_view(upload)));
    paths.push_back(std::move(path));
  }
  return paths;
}

}  // namespace shoal
