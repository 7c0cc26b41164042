#include "tests/simulation/disk_scene.hpp"

#include "actors/routing/writable_store.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/build/file_build.hpp"
#include "storage/writes/ledger.hpp"

namespace shoal::testing {
namespace {

const Edition& searchable_edition() {
  static const TempFolder home(TempFolder::Medium::memory);
  static const Edition edition = [] {
    std::string lines;
    for (std::size_t key = 1; key <= DiskScene::pushed_lines; ++key)
      lines += DiskScene::pushed_line(key) + "\n";
    must(make_folder(home / "build"));
    must(build_from_files(
        {home.write("lines", lines)}, {.format = "lines"}, home / "build",
        {.partitions = edition_partitions, .layout = BuildLayout::records, .durable = false}));
    return Edition{.folder = home / "build"};
  }();
  return edition;
}

/// The contents of every file of every build that is pushed.
const std::set<std::string>& built_files() {
  static const std::set<std::string> all = [] {
    std::vector<Edition> builds = editions();
    builds.push_back(searchable_edition());
    std::set<std::string> contents;
    for (const Edition& build : builds) {
      for (const std::string& name : must(list_folder(build.folder)))
        contents.insert(must(read_file(build.folder + "/" + name, 1 << 20)));
    }
    return contents;
  }();
  return all;
}

}  // namespace

DiskScene::DiskScene(std::uint64_t seed, std::size_t nodes) : HealingCluster(seed, nodes, Disks::simulated) {
  const auto lookups = user->push(editions()[0]);
  const auto table = user->push(editions()[1], {.store = table_store});
  const auto searchable = user->push(searchable_edition(), {.store = "q"});
  must(wait(user->change([](wire::Change::Builder out) {
    out.setStore("w");
    write_create(out.initCreate(), {});
  })));
  for (const auto& push : {lookups, table, searchable}) must(wait(push));
  settle();
  world.wiretap = [this](const Request& envelope) {
    if (envelope.kind != capnp::typeId<wire::MergeStates>()) return;
    const auto merge = with_type<wire::MergeStates>(envelope.body);
    Keys keys;
    Keys states;
    must(unpack_keys(merge->getKeys(), keys));
    must(unpack_states(merge->getStates(), keys.size(), states));
    for (std::size_t index = 0; index < keys.size(); ++index)
      note_dots(merge->getRoute().getGeneration(), keys[index], states[index]);
  };
}

std::string DiskScene::pushed_line(std::size_t key) {
  return fmt::format("#pushed-{} {:x}", key, checksum(std::to_string(key)));
}

Result<> DiskScene::check_copies() {
  SHOAL_TRY(compare_replicas("w"));
  SHOAL_TRY(compare_replicas("q"));
  return compare_pushed_files();
}

void DiskScene::note_dots(std::uint64_t generation, std::string_view key, std::string_view state) {
  const auto decoded = KeyState::decode(state);
  if (!decoded) return reused_dots.push_back(fmt::format("a damaged state of {} was sent", key));
  for (const Sibling& sibling : decoded->siblings) {
    // No node gave out the dot of a pushed record.
    if (sibling.dot.writer == 0) continue;
    const std::string write = fmt::format("{} = {}", key, sibling.value.value_or("nothing").substr(0, 24));
    const StoreDot dot{generation, sibling.dot.writer, sibling.dot.counter};
    std::string& first = writes_by_dot_.emplace(dot, write).first->second;
    if (first != write)
      reused_dots.push_back(fmt::format("one dot names both {} and {}", std::exchange(first, write), write));
  }
}

Result<DiskScene::States> DiskScene::read_partition(NodeId node, const std::string& store,
                                                    std::uint32_t partition) {
  SHOAL_LET(writable, WritableStore::find(history.rbegin()->second, store));
  const RingRange range = RingRange::of_partition(partition, writable.partitions());
  const auto request = writable.request<wire::ReadRange>([&](wire::ReadRange::Builder out) {
    out.setFirst(range.first);
    out.setLast(range.last);
  });
  SHOAL_LET(page, wait(user->send(request, &context(node).local())));
  BOOST_REQUIRE(page->getResume().size() == 0);
  if (page->getUnfilled().size() != 0) return Error{ErrorCode::failed, "it is not filled"};
  Keys keys;
  Keys states;
  SHOAL_TRY(unpack_keys(page->getKeys(), keys));
  SHOAL_TRY(unpack_states(page->getStates(), keys.size(), states));
  States found;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    note_dots(writable.settings().generation, keys[index], states[index]);
    found.emplace(keys[index], states[index]);
  }
  return found;
}

Result<> DiskScene::compare_replicas(const std::string& store) {
  SHOAL_LET(writable, WritableStore::find(history.rbegin()->second, store));
  for (std::uint32_t partition = 0; partition < writable.partitions(); ++partition) {
    std::set<States> copies;
    for (const NodeId node : writable.replicas(partition)) {
      auto copy = read_partition(node, store, partition);
      if (!copy) return copy.error().at(fmt::format("{} on {}", store, address(node)));
      copies.insert(*std::move(copy));
    }
    if (copies.size() > 1)
      return make_error(ErrorCode::failed, "the replicas of partition {} of {} differ", partition, store);
  }
  return {};
}

Result<> DiskScene::compare_pushed_files() {
  // A push that was cut off keeps what it had fetched. That is no version, and is scrubbed once it becomes
  // one.
  const PendingPush* pending = latest().find_pending("s");
  const std::string staged =
      fmt::format("stores/s/version-{}/", pending != nullptr ? pending->version.number : 0);
  for (NodeId node = 0; node < size(); ++node) {
    for (const std::string& path : drive(node).files()) {
      const std::string name = path.substr(path.rfind('/') + 1);
      const bool is_built = name == ".metadata" || name.ends_with(".data") || name.ends_with(".index");
      if (!path.starts_with("stores/") || !is_built || path.starts_with(staged)) continue;
      if (!built_files().contains(drive(node).contents(path)))
        return make_error(ErrorCode::damaged, "{} on {} is still damaged", path, address(node));
    }
  }
  return {};
}

}  // namespace shoal::testing
