#include "tests/simulation/hybrid_load.hpp"

#include <shoal/cold.capnp.h>
#include <shoal/history.capnp.h>

#include <algorithm>
#include <numeric>

#include "actors/catalog/catalog_codec.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/page_codec.hpp"

namespace shoal::testing {
namespace {

using WriteKind = LoggedWrite::Kind;

constexpr Duration hybrid_timeout = 3s;
/// A write is sent again only while its receipt is sure to last.
constexpr Duration resend_window = 14s;
constexpr std::size_t hot_keys = 8;
constexpr std::array way_names{"get", "scan", "search", "sql"};
constexpr std::array field_names{"a", "b", "id", "tag"};
constexpr const char* searched_tag = "marked";

std::string key_name(std::size_t key) {
  return fmt::format("k{}", key);
}

std::string shown(const Fields& fields) {
  return fields ? json_of(*fields) : "nothing";
}

}  // namespace

HybridLoad::HybridLoad(HybridScene& scene)
    : scene_(scene), displaced_observer_(scene.world.observer), users_(3), epoch_(scene.latest().epoch) {
  for (std::size_t index = 0; index < users_.size(); ++index)
    users_[index].client = scene.client(fmt::format("client-{}", index));
  operator_.client = scene.client("operator");
  scene.world.observer = [this] {
    displaced_observer_();
    collect();
  };
}

HybridLoad::~HybridLoad() {
  scene_.world.observer = displaced_observer_;
}

template <class T>
void HybridLoad::await(User& user, Later<T> later, std::function<void(const Answer<T>&)> use) {
  user.take_answer = [this, later = std::move(later), use = std::move(use)] {
    if (!*later) return false;
    if (!**later) scene_.trace("a request fails: " + (*later)->error().message);
    use(**later);
    return true;
  };
}

template <class T>
void HybridLoad::ask(User& user, const Message<T>& request,
                     std::function<void(const Message<typename T::Reply>&)> use, Mailbox* to) {
  await<T>(user, user.client->send(request, to, hybrid_timeout),
           [this, use = std::move(use)](const Answer<T>& answer) {
             if (answer) return use(*answer);
             if (answer.error().code == ErrorCode::unknown_store) faults_.push_back(answer.error().message);
             if (first_failure_) first_failure_ = answer.error();
           });
}

void HybridLoad::collect() {
  const auto collect_one = [](User& user) {
    if (!user.take_answer) return;
    // An answer may begin the next request.
    auto take_answer = std::exchange(user.take_answer, nullptr);
    if (!take_answer()) user.take_answer = std::move(take_answer);
  };
  std::ranges::for_each(users_, collect_one);
  collect_one(operator_);
}

void HybridLoad::step() {
  World& world = scene_.world;
  for (User& user : users_) {
    if (user.take_answer) continue;
    const std::size_t key = world.pick(world.chance(0.5) ? hot_keys : Night::keys);
    const auto way = static_cast<Way>(world.pick(way_names.size()));
    const std::vector<Version>& versions = scene_.store().versions;
    const std::uint64_t percent = world.pick(100);
    if (percent < 55 && free_at_[key] <= world.now()) {
      write(user, key);
    } else if (percent < 80) {
      read(user, Way::get, 0, {key});
    } else {
      read(user, way, percent < 95 ? 0 : versions[world.pick(versions.size())].number);
    }
  }
}

void HybridLoad::operate(bool may_push) {
  if (operator_.take_answer) return;
  World& world = scene_.world;
  const std::vector<Version>& versions = scene_.store().versions;
  const std::uint64_t percent = world.pick(100);
  if (percent < 40 && may_push) {
    // Up to the moment itself on the slowest clock, and never before that of an earlier push.
    std::optional<std::uint64_t> as_of;
    if (world.chance(0.8))
      as_of = asked_as_of_ = std::max(asked_as_of_, scene_.unix_ms() - world.pick(2) * world.pick(10'000));
    await<wire::SendPush>(operator_, scene_.push(nights()[world.pick(nights().size())], as_of),
                          [this, as_of](const Answer<wire::SendPush>& answer) {
                            if (!answer) return;
                            epoch_ = std::max(epoch_, (*answer)->getEpoch());
                            committed_as_of_ = as_of.value_or(committed_as_of_);
                            ++counts["push"];
                          });
  } else if (percent < 52) {
    await_change(scene_.user->rollback(), "rollback");
  } else if (percent < 80) {
    const auto retired = std::ranges::find_if(versions, &Version::is_in_history);
    const Version& version =
        retired != versions.end() && world.chance(0.6) ? *retired : versions[world.pick(versions.size())];
    version.is_in_history() ? recall(version.number, world.pick(scene_.size()), world.now() + 20s)
                            : swap(version.number, "swap");
  } else {
    await_change(scene_.set_forms(read_form_bits(1 + world.pick(7))), "forms");
  }
}

void HybridLoad::recall_any() {
  const std::vector<Version>& versions = scene_.store().versions;
  const auto retired = std::ranges::find_if(versions, &Version::is_in_history);
  if (operator_.take_answer || retired == versions.end()) return;
  recall(retired->number, scene_.world.pick(scene_.size()), scene_.world.now() + 20s);
}

void HybridLoad::await_change(Later<wire::Change> change, const char* what) {
  await<wire::Change>(operator_, std::move(change), [this, what](const Answer<wire::Change>& answer) {
    if (!answer) return;
    epoch_ = std::max(epoch_, (*answer)->getEpoch());
    ++counts[what];
  });
}

void HybridLoad::swap(std::uint64_t version, const char* what) {
  await_change(operator_.client->change([&](wire::Change::Builder out) { out.setSwap(version); }), what);
}

void HybridLoad::recall(std::uint64_t version, NodeId node, Time limit) {
  // Only a node's own service asks it for this.
  if (!scene_.is_up(node)) return;
  const auto request = Message<wire::RecallVersion>::build([&](wire::RecallVersion::Builder out) {
    out.setStore("s");
    out.setVersion(version);
    out.setEpoch(epoch_);
  });
  await<wire::RecallVersion>(operator_, operator_.client->send(request, &scene_.context(node).local()),
                             [=, this](const Answer<wire::RecallVersion>& answer) {
                               if (answer && (*answer)->getReady()) return swap(version, "recall");
                               if (answer && scene_.world.now() < limit) recall(version, node, limit);
                             });
}

std::shared_ptr<Mailbox> HybridLoad::connect(User& user) {
  const auto& members = scene_.latest().ring.nodes;
  return user.client->connect(std::next(members.begin(), scene_.world.pick(members.size()))->first);
}

void HybridLoad::finish() {
  const auto is_idle = [&] {
    return !operator_.take_answer &&
           std::ranges::none_of(users_, [](const User& user) { return user.take_answer != nullptr; });
  };
  if (!scene_.world.run_until(is_idle, 10min)) faults_.emplace_back("a request was never answered");
}

Result<> HybridLoad::read_all() {
  finish();
  first_failure_ = {};
  for (const Way way : {Way::get, Way::scan, Way::search, Way::sql}) {
    read(users_[0], way);
    finish();
  }
  const std::vector<Version> versions = scene_.store().versions;
  for (const Version& version : versions) {
    read(users_[1], static_cast<Way>(version.number % way_names.size()), version.number);
    finish();
  }
  return first_failure_;
}

void HybridLoad::write(User& user, std::size_t key) {
  World& world = scene_.world;
  const std::string text = fmt::format("w{}", ++numbers_);
  const std::uint64_t percent = world.pick(100);
  LoggedWrite write{.began = world.now(), .earliest = std::max(scene_.unix_ms(), committed_as_of_)};
  if (percent < 30) {
    write.fields = {{"a", text}, {"tag", world.chance(0.5) ? searched_tag : "plain"}};
  } else if (percent < 45) {
    write.kind = WriteKind::remove;
  } else {
    write.kind = WriteKind::merge;
    const std::string name = std::array{"a", "b", "tag"}[world.pick(3)];
    write.fields[name] = world.chance(0.2) ? "" : name == "tag" && world.chance(0.5) ? searched_tag : text;
  }
  free_at_[key] = never;
  model_.log(key_name(key)).push_back(write);
  // An expiry is a delete that counts by the time of its put.
  const bool expires = percent < 6;
  if (expires)
    model_.log(key_name(key)).push_back({WriteKind::remove, {}, write.began, never, write.earliest});
  send_write(user, key, write, expires, world.process("client").random(), 0);
}

void HybridLoad::send_write(User& user, std::size_t key, const LoggedWrite& write, bool expires,
                            std::uint64_t id, std::uint32_t retries) {
  const auto request = Message<wire::Write>::build([&](wire::Write::Builder out) {
    out.setStore("s");
    out.setId(id);
    out.setRetries(retries);
    auto update = out.initUpdates(1)[0];
    update.setKey(as_data(key_name(key)));
    if (expires) update.setTtlMs(1);
    if (write.kind == WriteKind::put) update.setPut(as_data(json_of(write.fields)));
    if (write.kind == WriteKind::remove) update.setDelete();
    if (write.kind != WriteKind::merge) return;
    update.initTransform().setName("merge");
    update.getTransform().setArgument(as_data(json_of(write.fields)));
  });
  const auto use = [=, this, &user](const Answer<wire::Write>& answer) {
    std::deque<LoggedWrite>& log = model_.log(key_name(key));
    const std::size_t first = log.size() - (expires ? 2 : 1);
    const Time now = scene_.world.now();
    scene_.trace(fmt::format("{} {} {} is {}", key_name(key), static_cast<int>(write.kind),
                             json_of(write.fields), answer ? "acknowledged" : answer.error().message));
    if (!answer && retries == 0 && answer.error().code != ErrorCode::timeout) {
      log.resize(first);
      free_at_[key] = now;
    } else if (!answer && now < write.began + resend_window && retries < 8) {
      send_write(user, key, write, expires, id, retries + 1);
    } else if (answer) {
      // A write may be put a moment after the one that it follows.
      const std::uint64_t after_last = first > 0 ? log[first - 1].latest + 1 : 0;
      log[first].ended = now;
      log.back().ended = free_at_[key] = expires ? now + HybridScene::skew_max + 2ms : now;
      log[first].latest = log.back().latest =
          std::max<std::uint64_t>(scene_.unix_ms() + HybridScene::skew_max.count(), after_last);
      ++counts[expires ? "expiry" : std::array{"put", "delete", "merge"}[static_cast<int>(write.kind)]];
    }
  };
  await<wire::Write>(user, user.client->send(request, nullptr, hybrid_timeout), use);
}

void HybridLoad::read(User& user, Way way, std::uint64_t version, std::vector<std::size_t> keys) {
  if (keys.empty()) {
    keys.resize(Night::keys);
    std::iota(keys.begin(), keys.end(), 0);
  }
  Reading reading{way, version, std::move(keys), scene_.world.now(), never, epoch_};
  switch (way) {
    case Way::get:
      return get(user, std::move(reading));
    case Way::scan:
      return scan(user, std::move(reading));
    case Way::search:
      return search(user, std::move(reading));
    case Way::sql:
      return query(user, reading);
  }
}

void HybridLoad::get(User& user, Reading reading) {
  const auto request = Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore("s");
    out.setVersion(reading.version);
    auto keys = out.initKeys(reading.keys.size());
    for (unsigned index = 0; index < keys.size(); ++index)
      keys.set(index, as_data(key_name(reading.keys[index])));
  });
  ask(user, request, [=, this](const Message<wire::Get::Reply>& reply) mutable {
    for (unsigned index = 0; index < reading.keys.size(); ++index) {
      if (reply->getFound()[index])
        add_found(reading, key_name(reading.keys[index]), fields_of(as_view(reply->getValues()[index])));
    }
    note(reading);
  });
}

void HybridLoad::scan(User& user, Reading reading, const std::string& cursor) {
  const auto request = Message<wire::Scan>::build([&](wire::Scan::Builder out) {
    out.setStore("s");
    out.setVersion(reading.version);
    out.setCursor(as_data(cursor));
  });
  ask(user, request, [=, this, &user](const Message<wire::Scan::Reply>& page) mutable {
    for (unsigned index = 0; index < page->getKeys().size(); ++index)
      add_found(reading, as_view(page->getKeys()[index]), fields_of(as_view(page->getValues()[index])));
    page->getCursor().size() == 0 ? note(reading)
                                  : scan(user, reading, std::string(as_view(page->getCursor())));
  });
}

void HybridLoad::search(User& user, Reading reading, const std::string& cursor) {
  const auto request = Message<wire::Search>::build([&](wire::Search::Builder out) {
    out.setStore("s");
    out.setVersion(reading.version);
    out.setText(as_data(searched_tag));
    out.setWant(wire::Search::Want::RECORDS);
    out.setCursor(as_data(cursor));
  });
  ask(user, request, [=, this, &user](const Message<wire::Search::Reply>& page) mutable {
    for (unsigned index = 0; index < page->getKeys().size(); ++index)
      add_found(reading, as_view(page->getKeys()[index]), fields_of(as_view(page->getValues()[index])));
    page->getCursor().size() == 0 ? note(reading)
                                  : search(user, reading, std::string(as_view(page->getCursor())));
  });
}

void HybridLoad::query(User& user, const Reading& reading) {
  const std::string sql = fmt::format(R"(SELECT _key, a, b, id, tag FROM "s{}")",
                                      reading.version != 0 ? fmt::format("@{}", reading.version) : "");
  const std::uint64_t id = scene_.world.process("client").random();
  const auto request = Message<wire::StartQuery>::build([&](wire::StartQuery::Builder out) {
    out.setId(id);
    out.setSql(as_data(sql));
    out.setEpoch(epoch_);
    out.setCacheBytes(1 << 22);
    out.setMemoryBytes(1 << 24);
  });
  const auto node = connect(user);
  ask(
      user, request, [=, this, &user](const auto& /*reply*/) { poll(user, reading, node, id); }, node.get());
}

void HybridLoad::poll(User& user, Reading reading, const std::shared_ptr<Mailbox>& node, std::uint64_t id) {
  const auto use = [=, this, &user](const Message<wire::PollQuery::Reply>& reply) mutable {
    std::vector<Column> columns;
    for (const auto page : reply->getPages()) {
      if (reply->getRows() != 0)
        columns.push_back(must(decode_page(as_view(page), text_type, reply->getRows())));
    }
    for (std::size_t row = 0; row < reply->getRows(); ++row) {
      Fields fields{std::in_place};
      for (std::size_t field = 0; field < field_names.size(); ++field) {
        if (!columns[field + 1].is_null(row))
          fields->emplace(field_names[field], columns[field + 1].values<std::string_view>()[row]);
      }
      add_found(reading, columns[0].values<std::string_view>()[row], fields);
    }
    if (reply->getDone()) return note(reading);
    if (scene_.world.now() < reading.began + 1min) return poll(user, reading, node, id);
    first_failure_ = Error{ErrorCode::timeout, "a query never ends"};
  };
  ask(user, Message<wire::PollQuery>::build([&](auto out) { out.setId(id); }), use, node.get());
}

void HybridLoad::add_found(Reading& reading, std::string_view key, Fields fields) {
  if (!reading.found.emplace(key, std::move(fields)).second)
    faults_.push_back(fmt::format("a {} gave {} twice", way_names.at(static_cast<int>(reading.way)), key));
}

void HybridLoad::note(Reading reading) {
  reading.ended = scene_.world.now();
  reading.last_epoch = scene_.latest().epoch;
  ++counts[way_names.at(static_cast<int>(reading.way))];
  const Version* version = scene_.store().find_version(reading.version);
  if (version != nullptr && version->forms.empty()) ++counts["read of history"];
  readings_.push_back(std::move(reading));
}

std::optional<std::string> HybridLoad::misfit(const Reading& reading, const Version& version,
                                              std::int64_t as_of_error) const {
  const Night& night =
      *std::ranges::find(nights(), version.build, [](const Night& one) { return one.edition.build; });
  std::size_t found_keys = 0;
  for (const std::size_t key : reading.keys) {
    const auto entry = reading.found.find(key_name(key));
    const Fields found = entry != reading.found.end() ? entry->second : std::nullopt;
    found_keys += found ? 1 : 0;
    const std::set<Fields> allowed =
        reading.version != 0 ? std::set{night.record(key)}
                             : model_.allowed(key_name(key), night.record(key), version.as_of + as_of_error,
                                              reading.began, reading.ended);
    const auto gives_found = [&](const Fields& record) {
      const bool is_match = record && record->contains("tag") && record->at("tag") == searched_tag;
      return found == (reading.way != Way::search || is_match ? record : std::nullopt);
    };
    if (std::ranges::any_of(allowed, gives_found)) continue;
    std::vector<std::string> texts;
    std::ranges::transform(allowed, std::back_inserter(texts), shown);
    return fmt::format("{} is {}, where version {} has {}", key_name(key), shown(found), version.number,
                       join(texts, " or "));
  }
  if (found_keys != reading.found.size()) return "it has a key that nobody wrote";
  return std::nullopt;
}

std::vector<std::string> HybridLoad::check(std::int64_t as_of_error) const {
  std::vector<std::string> faults = faults_;
  for (const auto& [epoch, catalog] : scene_.history) {
    const PendingPush* push = catalog->find_pending("s");
    if (push != nullptr && scene_.asked_as_of.contains(push->push) &&
        scene_.asked_as_of.at(push->push) != push->version.as_of)
      faults.push_back(
          fmt::format("version {} has another as-of time than was asked for", push->version.number));
  }
  for (const Reading& reading : readings_) {
    // All of one answer is from one version. A version as it was pushed may be named from any time.
    std::map<std::uint64_t, const Version*> versions;
    for (const auto& [epoch, catalog] : scene_.history) {
      const auto store = catalog->find_store("s");
      if (!store || (reading.version == 0 && (epoch < reading.first_epoch || epoch > reading.last_epoch)))
        continue;
      if (const Version* version =
              (*store)->find_version(reading.version != 0 ? reading.version : (*store)->live))
        versions[version->number] = version;
    }
    std::vector<std::string> misfits;
    for (const auto& [number, version] : versions) {
      if (auto why = misfit(reading, *version, as_of_error)) misfits.push_back(*std::move(why));
    }
    if (misfits.size() < versions.size()) continue;
    faults.push_back(fmt::format("in a {} from {} to {} ms, {}", way_names.at(static_cast<int>(reading.way)),
                                 reading.began.time_since_epoch() / 1ms,
                                 reading.ended.time_since_epoch() / 1ms, join(misfits, "; ")));
  }
  return faults;
}

}  // namespace shoal::testing
