#include <shoal/typed_store.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/session.hpp"
#include "runtime/client/sliced_read.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

using MaybeValues = std::vector<std::optional<TypedValue>>;

/// Only a plain read names the store that it means. Other calls look this often whether it was made anew.
constexpr Duration look_interval = 1s;

Result<CatalogPointer> newest_catalog(const Client& client) {
  SHOAL_LET(state, Session::of(client).describe());
  return state.catalog;
}

}  // namespace

struct TypedStore::State {
  State(const Client& connection, std::string_view name, const Store& store, ValueForm value_form)
      : client(connection),
        schemas(std::string(name), store, [connection] { return newest_catalog(connection); }),
        form(value_form) {}

  Result<> keep_up() {
    if (from_now({}) < look_at.load()) return {};
    SHOAL_TRY(schemas.refresh());
    look_at = from_now(look_interval);
    return {};
  }

  Result<TypedValue> decode(std::string_view key, std::string_view stored) {
    SHOAL_LET(decoded, schemas.decode_value(key, stored, form));
    return TypedValue{std::move(decoded.value), decoded.schema};
  }

  /// Past the client's resolver, which would be shown stored bytes.
  Result<Values> read_stored(const FollowedSchemas::Known& known, std::vector<std::string> keys) const {
    for (auto key = keys.begin(); key != keys.end() && known.codec; ++key) {
      SHOAL_LET(stored, known.codec->encode_key(*key));
      *key = std::move(stored);
    }
    const Session& session = Session::of(client);
    ReadPin pin{0, known.store_id};
    const Awaited<Values> awaited;
    read_in_slices({session.outlet(), session.timeout(), schemas.name(), &pin, std::move(keys),
                    [awaited](Result<Values> values) { awaited.deliver(std::move(values)); }});
    return awaited.take();
  }

  Client client;
  FollowedSchemas schemas;
  ValueForm form;
  std::atomic<Time> look_at = from_now(look_interval);
};

Result<TypedStore> TypedStore::open(const Client& client, std::string_view store, ValueForm form) {
  SHOAL_LET(catalog, newest_catalog(client));
  SHOAL_LET(found, catalog->find_store(store));
  return TypedStore(std::make_shared<State>(client, store, *found, form));
}

Result<TypedStore> TypedStore::create(const Client& client, std::string_view store, const StoreSchema& schema,
                                      const StoreOptions& options, ValueForm form) {
  SHOAL_LET(stored, seal_schema(schema));
  SHOAL_TRY(Session::of(client).change(store, [&](wire::Change::Builder out) {
    write_create(out.initCreate(), options);
    out.getCreate().getSettings().setSchema(as_data(stored));
  }));
  return open(client, store, form);
}

Result<std::optional<TypedValue>> TypedStore::get(std::string_view key) const {
  SHOAL_LET(values, multi_get({std::string(key)}));
  return std::move(values.front());
}

Result<MaybeValues> TypedStore::multi_get(const std::vector<std::string>& keys) const {
  SHOAL_TRY(Session::of(state_->client).check_may_block());
  const FollowedSchemas::Known known = state_->schemas.known();
  auto stored = state_->read_stored(known, keys);
  if (!stored && !is_transient(stored.error())) {
    SHOAL_LET(newest, state_->schemas.refresh());
    if (newest.store_id != known.store_id) stored = state_->read_stored(newest, keys);
  }
  SHOAL_TRY(stored);
  MaybeValues values(keys.size());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (!stored->values[index]) continue;
    SHOAL_LET(value, state_->decode(keys[index], *stored->values[index]));
    values[index] = std::move(value);
  }
  return values;
}

Result<Versioned> TypedStore::read(std::string_view key, Quorum reads) const {
  SHOAL_TRY(state_->keep_up());
  SHOAL_LET(stored_key, state_->schemas.encode_key(key));
  const DetailedRead request{state_->schemas.name(), {stored_key}, {reads}};
  SHOAL_LET(replies, Session::of(state_->client).read(request));
  Versioned found = to_versioned(request, replies, {}).front();
  std::vector<std::string*> values;
  if (found.value) values.push_back(&*found.value);
  for (std::string& sibling : found.siblings) values.push_back(&sibling);
  for (std::string* value : values) {
    SHOAL_LET(decoded, state_->decode(key, *value));
    *value = std::move(decoded.value);
  }
  return found;
}

Result<> TypedStore::scan(const std::function<bool(std::string_view, const TypedValue&)>& visit) const {
  SHOAL_TRY(state_->schemas.refresh());
  const auto visit_stored = [&](std::string_view stored_key, std::string_view stored) -> Result<bool> {
    SHOAL_LET(key, state_->schemas.decode_key(stored_key));
    SHOAL_LET(value, state_->decode(key, stored));
    return visit(key, value);
  };
  Result<bool> goes_on = true;
  SHOAL_TRY(state_->client.scan(state_->schemas.name(), [&](std::string_view key, std::string_view value) {
    goes_on = visit_stored(key, value);
    return goes_on && *goes_on;
  }));
  SHOAL_TRY(goes_on);
  return {};
}

Result<> TypedStore::put(std::string_view key, std::string_view value, const WriteOptions& options) const {
  SHOAL_TRY(state_->keep_up());
  SHOAL_LET(stored_key, state_->schemas.encode_key(key));
  SHOAL_LET(stored, state_->schemas.encode_value(value, state_->form));
  return state_->client.put(state_->schemas.name(), stored_key, stored, options);
}

Result<> TypedStore::remove(std::string_view key, const WriteOptions& options) const {
  SHOAL_TRY(state_->keep_up());
  SHOAL_LET(stored_key, state_->schemas.encode_key(key));
  return state_->client.remove(state_->schemas.name(), stored_key, options);
}

Result<StoreSchema> TypedStore::schema(std::uint32_t version) const {
  SHOAL_LET(catalog, newest_catalog(state_->client));
  SHOAL_LET(store, catalog->find_store(state_->schemas.name()));
  const std::uint32_t wanted = version != 0 ? version : current_schema(*store);
  if (wanted > store->schemas.size()) return invalid("{} has no schema {}", state_->schemas.name(), wanted);
  return wanted == 0 ? StoreSchema() : unseal_schema(store->schemas[wanted - 1]);
}

Result<> TypedStore::set_schema(const StoreSchema& schema) const {
  SHOAL_LET(stored, seal_schema(schema));
  SHOAL_TRY(Session::of(state_->client).change(state_->schemas.name(), [&](wire::Change::Builder out) {
    out.initConfigure().setSchema(as_data(stored));
  }));
  SHOAL_TRY(state_->schemas.refresh());
  return {};
}

}  // namespace shoal
