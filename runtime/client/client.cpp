#include <shoal/client.hpp>

#include <shoal/stores.capnp.h>
#include <shoal/errors.hpp>
#include <shoal/operations.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "actors/routing/store_pages.hpp"
#include "runtime/client/client_runtime.hpp"
#include "runtime/client/session.hpp"
#include "runtime/client/version_info.hpp"

namespace shoal {
Result<Client> Client::connect(const std::vector<std::string>& addresses, const ClientOptions& options) {
  SHOAL_LET(runtime, make_client_runtime(options));
  SHOAL_LET(session, Session::open(runtime, {addresses, options.zone}, options.timeout, options.resolver));
  session->lend_loop();
  return Client(session);
}

Result<> Client::scan(std::string_view store,
                      const std::function<bool(std::string_view key, std::string_view value)>& visit) const {
  SHOAL_TRY(check_store_name(store));
  for (auto pager = scan_pages(store); pager.has_more();) {
    SHOAL_LET(page, pager.next(*session_));
    for (unsigned index = 0; index < page->getKeys().size(); ++index) {
      if (!visit(as_view(page->getKeys()[index]), as_view(page->getValues()[index]))) return {};
    }
  }
  return {};
}

Result<> Client::create_store(std::string_view store, const StoreOptions& options) const {
  const auto count_text = [](std::uint32_t count) { return count != 0 ? std::to_string(count) : ""; };
  const auto request = Message<wire::CreateStore>::build([&](wire::CreateStore::Builder out) {
    out.setStore(std::string(store));
    out.setEngine(options.engine);
    auto settings = out.initSettings();
    settings.setReplicas(count_text(options.replicas));
    settings.setReads(count_text(options.reads.replicas));
    settings.setReadZones(options.reads.zones);
    settings.setWrites(count_text(options.writes.replicas));
    settings.setWriteZones(options.writes.zones);
    if (options.last_write_wins) settings.setConflicts(wire::ConflictPolicy::LAST_WRITE_WINS);
  });
  SHOAL_TRY(call(*this, request));
  return {};
}

/// From the catalog, which any token may read.
Result<std::vector<VersionInfo>> Client::versions(std::string_view store) const {
  SHOAL_LET(state, session_->describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  if (!found->has_versions()) return has_no_versions(store);
  std::vector<VersionInfo> versions;
  versions.reserve(found->versions.size());
  for (const Version& version : found->versions) versions.push_back(describe_version(*found, version));
  return versions;
}

Result<> Client::swap(std::string_view store, std::uint64_t version) const {
  const auto request = Message<wire::Swap>::build([&](wire::Swap::Builder out) {
    out.setStore(std::string(store));
    out.setVersion(version);
  });
  SHOAL_TRY(call(*this, request));
  return {};
}

Result<std::uint64_t> Client::rollback(std::string_view store) const {
  const auto request = Message<wire::Rollback>::build([&](auto out) { out.setStore(std::string(store)); });
  SHOAL_LET(reply, call(*this, request));
  return reply->getVersion();
}

}  // namespace shoal
