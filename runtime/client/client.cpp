#include <shoal/client.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "actors/routing/store_pages.hpp"
#include "runtime/client/push_records.hpp"
#include "runtime/client/session.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {
Result<Client> Client::connect(const std::vector<std::string>& addresses, const ClientOptions& options) {
  SHOAL_LET(identity, load_identity(options.ca_file, "", options.token));
  const auto runtime = std::make_shared<Runtime>(options.system);
  runtime->set_identity(identity);
  SHOAL_LET(session, Session::open(runtime, {addresses, options.zone}, options.timeout, options.resolver));
  session->lend_loop();
  return Client(session);
}

Result<std::optional<std::string>> Client::get(std::string_view store, std::string_view key) const {
  return session_->wait_for<std::optional<std::string>>([&](auto done) { session_->get(store, key, done); });
}

Result<Values> Client::multi_get(std::string_view store, std::vector<std::string> keys) const {
  return session_->read(std::string(store), nullptr, std::move(keys));
}

void Client::get_async(std::string_view store, std::string_view key,
                       std::function<void(Result<std::optional<std::string>>)> done) const {
  session_->get(store, key, std::move(done));
}

void Client::multi_get_async(std::string_view store, std::vector<std::string> keys,
                             std::function<void(Result<Values>)> done) const {
  session_->read(std::string(store), nullptr, std::move(keys), std::move(done));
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

Result<std::uint64_t> Client::push(std::string_view store, const std::vector<std::string>& files,
                                   const PushOptions& options) const {
  return push_records(*session_, store, files, nullptr, options);
}

Result<std::vector<VersionInfo>> Client::versions(std::string_view store) const {
  SHOAL_LET(state, session_->describe());
  SHOAL_LET(found, state.catalog->find_store(store));
  if (!found->has_versions()) return has_no_versions(store);
  std::vector<VersionInfo> versions;
  versions.reserve(found->versions.size());
  for (const Version& version : found->versions) {
    versions.push_back({version.number, version.number == found->live, version.records, version.bytes,
                        std::chrono::system_clock::from_time_t(version.created)});
  }
  return versions;
}

Result<> Client::swap(std::string_view store, std::uint64_t version) const {
  SHOAL_TRY(session_->change(store, [&](wire::Change::Builder out) { out.setSwap(version); }));
  return {};
}

Result<std::uint64_t> Client::rollback(std::string_view store) const {
  return session_->change(store, [](wire::Change::Builder out) { out.setRollback(); });
}

}  // namespace shoal
