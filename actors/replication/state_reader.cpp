#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/local_shards.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/routing/state_page.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t states_bytes_max = std::size_t{120} << 20;
constexpr std::size_t page_bytes_max = std::size_t{1} << 20;
constexpr std::size_t page_keys_max = 8192;
/// Bounds the time that a page takes when most keys are left out.
constexpr std::size_t page_visits_max = 100'000;

/// Byte strings, end to end.
class Pile {
 public:
  void add(std::string_view item) {
    bytes_ += item;
    sizes_.push_back(item.size());
  }

  std::size_t bytes() const { return bytes_.size() + sizes_.size() * sizeof(std::uint32_t); }
  std::size_t size() const { return sizes_.size(); }

  Keys items() const {
    Keys views;
    for (std::size_t start = 0; const std::uint32_t size : sizes_)
      views.emplace_back(&bytes_[std::exchange(start, start + size)], size);
    return views;
  }

  void write(wire::Packed::Builder out) const {
    out.setSizes(as_list(sizes_));
    out.setBytes(as_data(bytes_));
  }

 private:
  std::string bytes_;
  std::vector<std::uint32_t> sizes_;
};

Result<> strip_values(std::string& state) {
  SHOAL_LET(decoded, KeyState::decode(state));
  for (Sibling& sibling : decoded.siblings) {
    if (sibling.value) sibling.value = "";
  }
  state = decoded.encode();
  return {};
}

/// Where a scan must not go: it would miss keys, or give ones that may have been deleted long ago.
RingSet untrusted(const Ledger& ledger) {
  RingSet ranges = ledger.holes;
  for (std::uint32_t partition = 0; partition < ledger.partitions.size(); ++partition) {
    if (ledger.is_doubted(partition)) ranges.add(ledger.gaps_in(partition));
  }
  return ranges;
}

Error being_refilled() {
  return make_error(ErrorCode::unavailable, "it is being refilled");
}

class Reader final : public StateReader {
 public:
  explicit Reader(const NodeContext& node) : node_(node) {}

  Reply<wire::ReadStates> handle(Message<wire::ReadStates> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    co_return read_states(replica, *request);
  }

  Reply<wire::ReadRange> handle(Message<wire::ReadRange> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    auto page = co_await blocking(Workload::bulk, [&] { return read_range(replica, *request); });
    co_return page;
  }

  Reply<wire::ReadLedger> handle(Message<wire::ReadLedger> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto ledger = replica.data->ledger();
    co_return Message<wire::ReadLedger::Reply>::build([&](wire::ReadLedger::Reply::Builder out) {
      const unsigned count = ledger->partitions.size();
      auto hashes = out.initHashes(count);
      auto states = out.initStates(count);
      auto records = out.initRecords(count);
      auto bytes = out.initBytes(count);
      auto filled = out.initFilled(count);
      RingSet holes;
      std::vector<std::uint32_t> doubted;
      for (unsigned index = 0; index < count; ++index) {
        const Ledger::Share& share = ledger->partitions[index];
        hashes.set(index, share.sums.hash);
        states.set(index, share.sums.states);
        records.set(index, share.sums.records);
        bytes.set(index, share.sums.bytes);
        filled.set(index, ledger->is_whole(index));
        if (share.filled && !ledger->holes.empty()) holes.add(ledger->gaps_in(index));
        if (ledger->is_doubted(index)) doubted.push_back(index);
      }
      out.setHoles(as_list(holes.ends()));
      out.setDoubted(as_list(doubted));
      out.setWriter(ledger->last_dot.writer);
      out.setOwed(as_list(owed_nodes()));
    });
  }

  Reply<wire::ReadBranches> handle(Message<wire::ReadBranches> request, Time deadline) override {
    if (request->getFirst() > request->getLast()) co_return invalid("the range is empty");
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto branches = RingRange{request->getFirst(), request->getLast()}.split(merkle_branches);
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    SHOAL_CO_LET(sums, co_await blocking(Workload::bulk, [&] { return replica.data->summarise(branches); }));
    co_return Message<wire::ReadBranches::Reply>::build([&](wire::ReadBranches::Reply::Builder out) {
      auto hashes = out.initHashes(sums.size());
      auto states = out.initStates(sums.size());
      for (unsigned index = 0; index < sums.size(); ++index) {
        hashes.set(index, sums[index].hash);
        states.set(index, sums[index].states);
      }
    });
  }

 private:
  /// Until the hints have been counted, there may be some for any node.
  std::vector<NodeId> owed_nodes() const {
    if (const auto owed = node_.owed.get()) return *owed;
    std::vector<NodeId> all;
    for (const auto peers = node_.peers.get(); const auto& entry : *peers) all.push_back(entry.first);
    return all;
  }

  Answer<wire::ReadStates> read_states(const LocalReplica& replica, wire::ReadStates::Reader request) {
    // Before the states are read, since a partition may be filled meanwhile.
    const auto unfilled = replica.unfilled(node_.settings.id);
    const auto ledger = replica.data->ledger();
    Keys keys;
    SHOAL_TRY(unpack_keys(request.getKeys(), keys));
    std::vector<KeyDigest> digests(keys.size());
    digests_of(keys, digests);
    const std::size_t bytes_max =
        keys.size() > 1 ? std::min(states_bytes_max, node_.memory->read_bytes_max()) : states_bytes_max;
    Pile states;
    const auto add = [&](std::string& state) -> Result<> {
      if (request.getBare()) SHOAL_TRY(strip_values(state));
      if (states.bytes() + state.size() > bytes_max) return too_many_value_bytes();
      states.add(state);
      return {};
    };
    std::string state;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const std::uint32_t partition = digests[index].partition(replica.partitions());
      if (ledger->partitions[partition].filled && ledger->holes.contains(digests[index].ring))
        return replica.in_hole();
      // The reader would merge in what may have been deleted long ago, and pass it on.
      state.clear();
      if (!ledger->doubts(partition, digests[index].ring))
        SHOAL_TRY(replica.data->read(keys[index], digests[index].ring, state));
      SHOAL_TRY(add(state));
    }
    // Every replica has the same pushed records, so a read that only learns what to replace needs none.
    if (replica.store->live != 0 && !request.getBare()) {
      const Pile written = std::exchange(states, {});
      const Keys stored = written.items();
      SHOAL_LET(pushed, read_pushed_states(node_, replica, keys, stored));
      for (std::size_t index = 0; index < keys.size(); ++index)
        SHOAL_TRY(add(pushed[index].append(stored[index])));
    }
    const auto fill = [&](wire::ReadStates::Reply::Builder out) {
      states.write(out.initStates());
      out.setUnfilled(as_list(unfilled));
      out.setNowUnixMs(environment().unix_ms());
    };
    return Message<wire::ReadStates::Reply>::build(fill, states.bytes() + 128);
  }

  Answer<wire::ReadRange> read_range(const LocalReplica& replica, wire::ReadRange::Reader request) {
    const auto unfilled = replica.unfilled(node_.settings.id);
    const auto ledger = replica.data->ledger();
    auto known = from_list<std::vector<std::uint64_t>>(request.getKnown());
    std::ranges::sort(known);
    const UnixMs time = environment().unix_ms();
    const auto is_wanted = [&](std::string_view key, std::string_view state) {
      if (!request.getReclaimable())
        return known.empty() || !std::ranges::binary_search(known, fingerprint(key, state));
      const auto decoded = KeyState::decode(state);
      return decoded && decoded->is_reclaimable(time);
    };
    Pile keys;
    Pile states;
    std::string resume;
    bool is_cut_short = false;
    std::size_t visits = 0;
    const auto visit = [&](std::string_view key, std::uint32_t /*ring*/, std::string_view state) {
      is_cut_short = keys.bytes() + states.bytes() >= page_bytes_max || keys.size() >= page_keys_max ||
                     ++visits > page_visits_max;
      if (is_cut_short) return false;
      resume.assign(key).push_back('\0');
      if (!is_wanted(key, state)) return true;
      keys.add(key);
      states.add(state);
      return true;
    };
    const auto from =
        std::max(ReplicaData::Bookmark{request.getFirst()}, bookmark_of(as_view(request.getResume())));
    const RingRange asked{from.ring, request.getLast()};
    const RingSet shunned =
        request.getDespiteGaps() || asked.first > asked.last ? RingSet() : untrusted(*ledger).within(asked);
    if (shunned.empty()) {
      SHOAL_TRY(replica.data->scan(from, asked.last, visit));
    } else {
      const std::uint32_t edge = shunned.ranges().front().first;
      if (edge > asked.first) SHOAL_TRY(replica.data->scan(from, edge - 1, visit));
      if (resume.empty()) return ledger->holes.contains(edge) ? replica.in_hole() : being_refilled();
      is_cut_short = true;
    }
    const auto fill = [&](wire::ReadRange::Reply::Builder out) {
      keys.write(out.initKeys());
      states.write(out.initStates());
      if (is_cut_short) out.setResume(as_data(resume));
      out.setUnfilled(as_list(unfilled));
      out.setNowUnixMs(time);
    };
    return Message<wire::ReadRange::Reply>::build(fill, keys.bytes() + states.bytes() + 256);
  }

  const NodeContext& node_;
  Semaphore scanning_{*this, 2};
};

}  // namespace

std::unique_ptr<StateReader> make_state_reader(const NodeContext& node) {
  return std::make_unique<Reader>(node);
}

}  // namespace shoal
