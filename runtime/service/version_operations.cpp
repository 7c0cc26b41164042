#include "runtime/service/version_operations.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/writable_rules.hpp"
#include "runtime/client/version_diff.hpp"
#include "runtime/client/version_info.hpp"

namespace shoal {
namespace {

template <class T>
Answer<T> change_live_version(OperationContext& context, const Message<T>& request,
                              const std::function<void(wire::Change::Builder)>& fill) {
  SHOAL_LET(version, context.session().change(as_view(request->getStore()), fill, context.id()));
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
  return change_live_version(context, request,
                             [&](wire::Change::Builder out) { out.setSwap(request->getVersion()); });
}

Answer<wire::Rollback> serve_rollback(OperationContext& context, const Message<wire::Rollback>& request) {
  return change_live_version(context, request, [](wire::Change::Builder out) { out.setRollback(); });
}

Answer<wire::Diff> serve_diff(OperationContext& context, const Message<wire::Diff>& request) {
  SHOAL_LET(folder, context.scratch_folder());
  return run_diff(context.session(), *request, folder, context.observer());
}

}  // namespace shoal
