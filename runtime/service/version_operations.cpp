#include "runtime/service/version_operations.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/writable_rules.hpp"
#include "runtime/client/version_diff.hpp"
#include "runtime/client/version_info.hpp"
#include "runtime/service/recall_operation.hpp"

namespace shoal {
namespace {

template <class T>
Answer<T> serve_live_version(OperationContext& context, const Message<T>& request, std::uint64_t wanted,
                             bool force) {
  SHOAL_LET(version, change_live_version(context, request->getStore(), wanted, force));
  return Message<typename T::Reply>::build([&](auto out) {
    out.setStore(request->getStore());
    out.setVersion(version);
    out.setLive(true);
  });
}

}  // namespace

Answer<wire::ListVersions> serve_list_versions(OperationContext& context,
                                               const Message<wire::ListVersions>& request) {
  const std::string_view name = as_view(request->getStore());
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  if (!store->has_versions()) return has_no_versions(name);
  return Message<wire::ListVersions::Reply>::build([&](wire::ListVersions::Reply::Builder out) {
    out.setLiveVersion(store->live);
    auto entries = out.initVersions(store->versions.size());
    for (unsigned index = 0; index < entries.size(); ++index) {
      const Version& version = store->versions[index];
      auto entry = entries[index];
      entry.setVersion(version.number);
      const VersionInfo info = describe_version(*store, version);
      entry.setLive(info.live);
      entry.setRecords(info.records);
      entry.setBytes(info.bytes);
      entry.setCreated(version.created);
      entry.setSchema(version.schema);
      auto forms = entry.initForms(info.forms.size());
      for (unsigned place = 0; place < forms.size(); ++place) forms.set(place, info.forms[place]);
      entry.setAsOf(info.as_of);
      entry.setDevice(info.device);
    }
  });
}

Answer<wire::Swap> serve_swap(OperationContext& context, const Message<wire::Swap>& request) {
  if (request->getVersion() == 0) return invalid("version is missing.\nName it, as in `version=2`.");
  return serve_live_version(context, request, request->getVersion(), request->getForce());
}

Answer<wire::Rollback> serve_rollback(OperationContext& context, const Message<wire::Rollback>& request) {
  return serve_live_version(context, request, 0, false);
}

Answer<wire::Diff> serve_diff(OperationContext& context, const Message<wire::Diff>& request) {
  SHOAL_LET(folder, context.scratch_folder());
  return run_diff(context.session(), *request, folder, context.observer());
}

}  // namespace shoal
