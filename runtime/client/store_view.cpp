#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/store_view.hpp>

#include "actors/catalog/version_rules.hpp"
#include "actors/routing/store_pages.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/client/client_steps.hpp"
#include "runtime/client/dump_arrow.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/sliced_read.hpp"
#include "runtime/client/write_message.hpp"
#include "runtime/json/record_json.hpp"
#include "storage/arrow/output_file.hpp"

namespace shoal {

struct StoreView::State {
  Result<> encode_keys(std::vector<std::string>& keys) const {
    for (auto key = keys.begin(); schemas && key != keys.end(); ++key) {
      SHOAL_LET(stored, schemas->encode_key(*key));
      *key = std::move(stored);
    }
    return {};
  }

  /// Only a store that takes writes has a `detail`.
  Result<> show(const Visit& visit, std::string_view key, std::optional<std::string_view> value,
                wire::Detail::Reader detail, bool needs_decoding) {
    const std::size_t older = detail.getOlder().size();
    ShownRecord record{key, value.has_value(), value.value_or(""), older == 0 ? 0 : older + 1};
    if (needs_decoding && value && options.json_lines) {
      SHOAL_LET(line, schemas->record_json(key, *value, detail, pin.version, options.form));
      record.text = text = std::move(line);
    } else if (needs_decoding && value) {
      SHOAL_LET(decoded, schemas->decode_value(key, *value, options.form));
      record.text = text = std::move(decoded.value);
    } else if (options.json_lines) {
      text.clear();
      add_record_json(text, key, value, detail, pin.version);
      record.text = text;
    }
    visit(record);
    return {};
  }

  Result<> get_values(const std::vector<std::string>& keys, const std::vector<std::string>& stored_keys,
                      const Visit& visit) {
    SHOAL_LET(answer,
              run_step(steps, [&](Session& session) { return session.read(name, &pin, stored_keys); }));
    for (std::size_t index = 0; index < keys.size(); ++index)
      SHOAL_TRY(show(visit, keys[index], answer.values[index], {}, schemas.has_value()));
    return {};
  }

  Result<> get_details(const std::vector<std::string>& keys, std::vector<std::string> stored_keys,
                       const Visit& visit) {
    const DetailedRead read{name, std::move(stored_keys), options.read, pin.version, pin.with_writes};
    SHOAL_LET(replies, run_step(steps, [&](Session& session) { return session.read(read); }));
    // A node decodes what it transforms.
    const bool needs_decoding = schemas && options.read.transform.name.empty();
    auto key = keys.begin();
    for (const auto& reply : replies) {
      pin.version = reply->getVersion();
      for (unsigned index = 0; index < reply->getFound().size(); ++index) {
        const auto value =
            reply->getFound()[index] ? std::optional(as_view(reply->getValues()[index])) : std::nullopt;
        const auto detail = reply->hasDetails() ? reply->getDetails()[index] : wire::Detail::Reader();
        SHOAL_TRY(show(visit, *key++, value, detail, needs_decoding));
      }
    }
    return {};
  }

  template <class T>
  Answer<T> next_page(Pager<T>& pager) {
    const Message<T> request = pager.request();
    auto page = pager.take(run_step(steps, [&](Session& session) { return session.ask(request); }));
    if (page) pin.version = pager.position().version;
    return page;
  }

  ClientSteps steps;
  std::string name;
  ViewOptions options;
  /// As it was when the view was opened.
  CatalogPointer catalog;
  ReadPin pin;
  bool wants_details = false;
  /// Empty for a store with no schema.
  std::optional<FollowedSchemas> schemas;
  std::optional<Pager<wire::Scan>> scan;
  /// Holds what is being visited.
  std::string text;
};

Result<StoreView> StoreView::open(ClientSteps steps, const std::string& store, const ViewOptions& options) {
  SHOAL_TRY(check_users_store_name(store));
  const auto catalog_at = [steps](std::uint64_t epoch) -> Result<CatalogPointer> {
    SHOAL_LET(seen, run_step(steps, [&](Session& session) { return session.describe(epoch); }));
    return seen.catalog;
  };
  const bool trusts_catalog = options.trusts_catalog && options.version == 0;
  auto catalog = catalog_at(trusts_catalog ? 0 : newest_epoch);
  if (trusts_catalog && catalog && !(*catalog)->find_store(store)) catalog = catalog_at(newest_epoch);
  SHOAL_TRY(catalog);
  SHOAL_LET(found, (*catalog)->find_store(store));
  if (options.version != 0) SHOAL_TRY(find_kept_version(store, *found, options.version));
  const ReadOptions& read = options.read;
  if (!found->schemas.empty() && !read.transform.name.empty()) {
    SHOAL_TRY(check_typed_transform(store, read.transform.name));
    if (options.form == ValueForm::raw) return invalid("a transform gives JSON.\nLeave out `raw`.");
  }

  auto state = std::make_shared<State>();
  state->steps = std::move(steps);
  state->name = store;
  state->options = options;
  state->catalog = *catalog;
  state->pin.version = options.version;
  state->pin.with_writes = options.version == 0;
  state->wants_details =
      found->writable || read.reads.replicas + read.reads.zones > 0 || !read.transform.name.empty();
  if (!found->schemas.empty())
    state->schemas.emplace(store, *found, [catalog_at] { return catalog_at(newest_epoch); });
  return StoreView(std::move(state));
}

Result<> StoreView::get(const std::vector<std::string>& keys, const Visit& visit) {
  std::vector<std::string> encoded;
  if (state_->schemas) {
    encoded = keys;
    SHOAL_TRY(state_->encode_keys(encoded));
  }
  const std::vector<std::string>& stored = state_->schemas ? encoded : keys;
  return state_->wants_details ? state_->get_details(keys, stored, visit)
                               : state_->get_values(keys, stored, visit);
}

Result<bool> StoreView::scan_page(const Visit& visit) {
  State& state = *state_;
  if (!state.scan) state.scan = scan_pages(state.name, state.pin.version, "dump", 0, state.pin.with_writes);
  if (!state.scan->has_more()) return false;
  SHOAL_LET(read, state.next_page(*state.scan));
  const wire::Scan::Reply::Reader page = *read;
  const auto keys = page.getKeys();
  const auto values = page.getValues();
  for (unsigned index = 0; index < keys.size(); ++index) {
    const std::string_view stored = as_view(keys[index]);
    SHOAL_LET(decoded, state.schemas ? state.schemas->decode_key(stored) : std::string());
    const auto detail = page.hasDetails() ? page.getDetails()[index] : wire::Detail::Reader();
    SHOAL_TRY(state.show(visit, state.schemas ? decoded : stored, as_view(values[index]), detail,
                         state.schemas.has_value()));
  }
  return state.scan->has_more();
}

Result<Message<wire::SavedRows>> StoreView::dump_to_file(const std::string& path,
                                                         const JobObserver& observer) {
  SHOAL_TRY(check_output_file(path));
  DumpRequest request{state_->steps, state_->name, state_->pin.version, state_->options.form,
                      state_->pin.with_writes};
  if (observer.on_notice) request.warn = observer.on_notice;
  SHOAL_LET(source, open_dump(std::move(request)));
  SHOAL_LET(rows, write_output_file(*source, path));
  return Message<wire::SavedRows>::build([&](wire::SavedRows::Builder out) {
    out.setOutput(path);
    out.setRows(rows);
  });
}

Result<std::uint64_t> StoreView::search(const Query& query, wire::Search::Want want, std::uint64_t limit,
                                        const std::function<bool(wire::Search::Reply::Reader)>& visit) {
  auto pager = search_pages(state_->name, query, want, limit, state_->pin.version, state_->pin.with_writes);
  while (pager.has_more()) {
    SHOAL_LET(page, state_->next_page(pager));
    if (!visit(*page)) break;
  }
  return pager.position().count;
}

Result<> StoreView::extract(std::uint64_t offset, std::uint64_t length,
                            const std::function<bool(std::string_view)>& visit) {
  for (auto pager = extract_pages(state_->name, offset, length, state_->pin.version); pager.has_more();) {
    SHOAL_LET(piece, state_->next_page(pager));
    if (piece->getBytes().size() == 0 || !visit(as_view(piece->getBytes()))) break;
  }
  return {};
}

Result<> StoreView::check_writable(const WriteOptions& options) const {
  SHOAL_LET(store, WritableStore::find(state_->catalog, state_->name));
  SHOAL_LET(request, make_write(state_->name, options, 0, {}));
  SHOAL_TRY(store.reads(request->getReads()));
  SHOAL_TRY(store.writes(request->getWrites()));
  return {};
}

Result<> StoreView::put(std::string_view key, std::string_view value, const WriteOptions& options) {
  std::string stored_key;
  std::string stored_value;
  if (state_->schemas) {
    SHOAL_LET(encoded_key, state_->schemas->encode_key(key));
    SHOAL_LET(encoded_value, state_->schemas->encode_value(value, state_->options.form));
    key = stored_key = std::move(encoded_key);
    value = stored_value = std::move(encoded_value);
  }
  SHOAL_LET(request, make_put(state_->name, key, value, options));
  SHOAL_TRY(write_once(state_->steps, request));
  return {};
}

Result<std::optional<std::string>> StoreView::transform(std::string_view key, const Transform& transform,
                                                        const WriteOptions& options) {
  if (state_->schemas) return takes_no_transform(state_->name);
  SHOAL_LET(request, make_transform(state_->name, key, transform, options));
  SHOAL_LET(reply, write_once(state_->steps, request));
  return reply->getHasValue() ? std::optional<std::string>(as_view(reply->getValue())) : std::nullopt;
}

Result<> StoreView::remove(std::vector<std::string> keys, std::uint64_t& deleted,
                           const WriteOptions& options) {
  // With keys of the largest size, that is 64 MiB.
  constexpr std::size_t write_keys_max = 1024;
  SHOAL_TRY(state_->encode_keys(keys));
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  for (std::size_t first = 0; first < keys.size(); first += write_keys_max) {
    const std::size_t count = std::min(write_keys_max, keys.size() - first);
    const auto fill = [&](wire::Write::Update::Builder out, std::size_t index) {
      out.setKey(as_data(keys[first + index]));
      out.setDelete();
    };
    SHOAL_LET(request, make_write(state_->name, options, count, fill));
    SHOAL_TRY(write_once(state_->steps, request));
    deleted += count;
  }
  return {};
}

}  // namespace shoal
