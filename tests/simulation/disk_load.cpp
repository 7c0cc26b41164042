#include "tests/simulation/disk_load.hpp"

#include <shoal/search.capnp.h>

#include <algorithm>

#include "runtime/client/write_message.hpp"
#include "storage/base/checksum.hpp"

namespace shoal::testing {
namespace {

using Kind = KeyOperation::Kind;
using Outcome = KeyOperation::Outcome;

constexpr std::size_t key_count = 32;
/// Half of the requests are for these. The rest of the keys keep their values for long enough to be damaged.
constexpr std::size_t hot_key_count = 4;
constexpr Duration request_timeout = 2s;

/// Every value starts with this, so one search finds them all.
constexpr std::string_view value_mark = "#";

/// No other is like it, and it does not compress.
std::string make_value(std::uint64_t number, std::uint64_t bytes) {
  std::string value = fmt::format("{}{} ", value_mark, number);
  while (value.size() < bytes) value += fmt::format("{:x}", checksum(value));
  return value;
}

template <class Reply>
std::vector<std::string> siblings_at(const Reply& reply, unsigned index) {
  std::vector<std::string> values{std::string(as_view(reply->getValues()[index]))};
  if (index >= reply->getDetails().size()) return values;
  for (const auto sibling : reply->getDetails()[index].getOlder())
    values.emplace_back(as_view(sibling.getValue()));
  return values;
}

Message<wire::Get> get_request(const std::string& store, const std::vector<std::string>& keys) {
  return Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore(store);
    auto list = out.initKeys(keys.size());
    for (unsigned index = 0; index < list.size(); ++index) list.set(index, as_data(keys[index]));
  });
}

bool is_edition(const Message<wire::Get::Reply>& reply, const Edition& edition) {
  for (unsigned key = 0; key < edition_keys().size(); ++key) {
    const auto value =
        reply->getFound()[key] ? std::optional(as_view(reply->getValues()[key])) : std::nullopt;
    if (value != edition.value(key)) return false;
  }
  return true;
}

}  // namespace

DiskLoad::DiskLoad(DiskScene& scene) : scene_(scene), displaced_observer_(scene.world.observer), users_(3) {
  for (std::size_t index = 0; index < users_.size(); ++index)
    users_[index].client = scene.client(fmt::format("client-{}", index));
  for (std::size_t key = 1; key <= key_count; ++key) keys_.push_back(std::to_string(key));
  for (std::size_t key = 1; key <= DiskScene::pushed_lines; ++key) {
    history_.push_back({Kind::put, fmt::format("q {}", key), DiskScene::pushed_line(key), Time(), Time(),
                        Outcome::acknowledged});
  }
  scene.world.observer = [this] {
    displaced_observer_();
    collect();
  };
  write(users_.front(), "w", keys_, false);
  finish();
  must(first_failure_);
}

DiskLoad::~DiskLoad() {
  scene_.world.observer = displaced_observer_;
}

void DiskLoad::step() {
  World& world = scene_.world;
  for (User& user : users_) {
    if (user.take_answer) continue;
    const std::string store = world.chance(0.6) ? "w" : "q";
    const std::string& key = keys_[world.pick(world.chance(0.5) ? hot_key_count : key_count)];
    const std::uint64_t percent = world.pick(100);
    if (percent < 55) {
      write(user, store, {key}, world.chance(0.25));
    } else if (percent < 85) {
      get(user, store, {key});
    } else if (percent < 90) {
      get(user, store, keys_);
    } else if (percent < 93) {
      scan(user, store, world.now());
    } else if (percent < 96) {
      search(user, world.now());
    } else {
      get_edition(user, world.chance(0.5) ? "s" : DiskScene::table_store);
    }
  }
}

void DiskLoad::push() {
  if (!push_ || *push_) push_ = users_.front().client->push(editions()[scene_.world.pick(editions().size())]);
}

void DiskLoad::finish() {
  const auto is_idle = [&] {
    return std::ranges::none_of(users_, [](const User& user) { return user.take_answer != nullptr; }) &&
           (!push_ || *push_);
  };
  if (!scene_.world.run_until(is_idle, 10min)) faults_.emplace_back("a request was never answered");
}

Result<> DiskLoad::read_all() {
  finish();
  first_failure_ = {};
  for (const char* store : {"w", "q"}) {
    get(users_[0], store, keys_);
    scan(users_[1], store, scene_.world.now());
    finish();
  }
  search(users_[0], scene_.world.now());
  get_edition(users_[1], "s");
  get_edition(users_[2], DiskScene::table_store);
  finish();
  return first_failure_;
}

std::vector<std::string> DiskLoad::check() const {
  std::vector<std::string> faults = check_history(history_, false);
  faults.insert(faults.end(), faults_.begin(), faults_.end());
  return faults;
}

std::size_t DiskLoad::acknowledged_writes() const {
  const std::size_t all = std::ranges::count_if(history_, [](const KeyOperation& operation) {
    return operation.kind != Kind::read && operation.outcome == Outcome::acknowledged;
  });
  return all - key_count - DiskScene::pushed_lines;
}

template <class T>
void DiskLoad::ask(User& user, const Message<T>& request,
                   std::function<void(const Message<typename T::Reply>&)> use,
                   std::function<void(const Error&)> fail) {
  user.take_answer = [=, this, later = user.client->send(request, nullptr, request_timeout)] {
    if (!*later) return false;
    const Answer<T>& answer = **later;
    if (answer) {
      use(*answer);
      return true;
    }
    scene_.trace("a request fails: " + answer.error().message);
    if (answer.error().code == ErrorCode::unknown_store) faults_.push_back(answer.error().message);
    if (first_failure_) first_failure_ = answer.error();
    if (fail) fail(answer.error());
    return true;
  };
}

void DiskLoad::collect() {
  for (User& user : users_) {
    if (!user.take_answer) continue;
    // An answer may begin the next page's request.
    auto take_answer = std::exchange(user.take_answer, nullptr);
    if (!take_answer()) user.take_answer = std::move(take_answer);
  }
}

void DiskLoad::write(User& user, const std::string& store, const std::vector<std::string>& keys,
                     bool removes) {
  const std::size_t first = history_.size();
  for (const std::string& key : keys) {
    // A few are long, so that RocksDB fills its write buffer.
    const std::uint64_t bytes = scene_.world.pick(store == "w" && scene_.world.chance(0.1) ? 6000 : 100);
    history_.push_back({removes ? Kind::remove : Kind::put, fmt::format("{} {}", store, key),
                        removes ? "" : make_value(history_.size(), bytes), scene_.world.now()});
  }
  const auto fill = [&](wire::Write::Update::Builder out, std::size_t index) {
    out.setKey(as_data(keys[index]));
    removes ? out.setDelete() : out.setPut(as_data(history_[first + index].value));
  };
  const auto end = [this, first, count = keys.size()](Outcome outcome) {
    for (KeyOperation& operation : std::span(history_).subspan(first, count)) {
      operation.ended = scene_.world.now();
      operation.outcome = outcome;
      scene_.trace(fmt::format("{} = {:.8} is {}", operation.key, operation.value,
                               outcome == Outcome::acknowledged ? "acknowledged" : "not acknowledged"));
    }
  };
  ask(
      user, must(make_write(store, {}, keys.size(), fill)),
      [end](const auto& /*reply*/) { end(Outcome::acknowledged); },
      [end](const Error& error) {
        end(error.code == ErrorCode::timeout ? Outcome::unknown : Outcome::refused);
      });
}

void DiskLoad::get(User& user, const std::string& store, const std::vector<std::string>& keys) {
  ask(user, get_request(store, keys),
      [=, this, began = scene_.world.now()](const Message<wire::Get::Reply>& reply) {
        Found found;
        for (unsigned index = 0; index < keys.size(); ++index) {
          if (reply->getFound()[index]) found[keys[index]] = siblings_at(reply, index);
        }
        note_read(store, keys, began, std::move(found));
      });
}

void DiskLoad::scan(User& user, const std::string& store, Time began, const std::string& cursor,
                    Found found) {
  const auto request = Message<wire::Scan>::build([&](wire::Scan::Builder out) {
    out.setStore(store);
    out.setCursor(as_data(cursor));
  });
  ask(user, request, [=, this, &user](const Message<wire::Scan::Reply>& page) mutable {
    for (unsigned index = 0; index < page->getKeys().size(); ++index)
      found[std::string(as_view(page->getKeys()[index]))] = siblings_at(page, index);
    // A searchable store is scanned as it is searched, on one replica of each partition.
    const bool may_be_behind = store == "q" && scene_.was_node_cut_off;
    if (page->getCursor().size() == 0)
      return note_read(store, keys_, may_be_behind ? Time() : began, std::move(found));
    scan(user, store, began, std::string(as_view(page->getCursor())), std::move(found));
  });
}

void DiskLoad::search(User& user, Time began, const std::string& cursor, Found found) {
  const auto request = Message<wire::Search>::build([&](wire::Search::Builder out) {
    out.setStore("q");
    out.setText(as_data(value_mark));
    out.setWant(wire::Search::Want::RECORDS);
    out.setCursor(as_data(cursor));
  });
  ask(user, request, [=, this, &user](const Message<wire::Search::Reply>& page) mutable {
    for (unsigned index = 0; index < page->getKeys().size(); ++index)
      found[std::string(as_view(page->getKeys()[index]))].emplace_back(as_view(page->getValues()[index]));
    if (page->getCursor().size() != 0)
      return search(user, began, std::string(as_view(page->getCursor())), std::move(found));
    scene_.trace(fmt::format("the search from {} ms ends", began.time_since_epoch() / 1ms));
    // A search that may be behind counts as begun before any write, so it must only give what was written.
    note_read("q", keys_, scene_.was_node_cut_off ? Time() : began, std::move(found));
  });
}

void DiskLoad::get_edition(User& user, const std::string& store) {
  ask(user, get_request(store, edition_keys()), [this, store](const Message<wire::Get::Reply>& reply) {
    const bool is_right =
        store == "s" ? scene_.edition_of(reply).has_value() : is_edition(reply, editions()[1]);
    if (!is_right) faults_.push_back(store + " gave records that were never pushed, or left some out");
  });
}

void DiskLoad::note_read(const std::string& store, const std::vector<std::string>& keys, Time began,
                         Found found) {
  for (const std::string& key : keys) {
    history_.push_back({Kind::read, fmt::format("{} {}", store, key), "", began, scene_.world.now(),
                        Outcome::acknowledged, std::move(found[key])});
    found.erase(key);
  }
  if (!found.empty()) faults_.push_back(store + " gave a key that was never written");
}

}  // namespace shoal::testing
