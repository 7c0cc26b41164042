#include "tests/simulation/cold_scene.hpp"

#include "storage/base/checksum.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/objects/object_store.hpp"
#include "storage/tables/table_intake.hpp"

namespace shoal::testing {

ColdScene::ColdScene(std::uint64_t seed) : SimCluster(seed, 3) {
  const auto device = Device::build([&](wire::ColdDevice::Builder out) {
    out.setName("cold");
    out.initUrls(1).set(0, device_folder_.path());
    out.setGroups(groups);
    out.setSwitchMs(switch_time.count());
  });
  put_document(device_document("cold"), encode_device(*device));
  homes = homes_of(*device, ring);
  archive(device);
  settle();
}

void ColdScene::put_document(const std::string& name, const std::string& content) {
  must(wait(user->change([&](wire::Change::Builder out) {
    auto document = out.initPutDocument();
    document.setName(name);
    document.setContent(as_data(content));
  })));
}

void ColdScene::archive(const Device& device) {
  const auto put = [&](std::uint32_t group, const std::string& name, const std::string& bytes) {
    must(must(open_object_store(must(group_url(*device, group)), {}))
             ->put(name, bytes, ObjectStore::Tier::hot));
  };
  TableIntake intake({.segment_rows = 240 / segments, .scratch_folder = device_folder_.path()});
  for (int row = 0; row < 240; ++row)
    must(intake.add_record("t", "", fmt::format(R"({{"n": {}, "mixed": {}}})", row, row * 77 % 240)));
  TablePart part{.id = 1, .device = "cold", .state = TablePart::State::LIVE};
  ColdTable table{.columns = must(intake.settle_columns())};
  for (std::uint32_t index = 0; index < intake.segments(); ++index) {
    auto made = must(intake.make_segment(index));
    made.segment.object = fmt::format("{}{}.segment", part.folder("t"), index);
    made.segment.group = index % groups;
    put(made.segment.group, made.segment.object, made.bytes);
    table.segments.push_back(made.segment);
  }
  const std::string manifest = encode_table(table);
  put(0, part.manifest_object("t"), manifest);
  part.manifest_bytes = manifest.size();
  part.manifest_checksum = checksum(manifest);
  put_document(table_document("t"), encode_entry({.name = "t", .parts = {part}}));
}

ColdScene::Query ColdScene::start_query(NodeId node, const std::string& sql, std::uint64_t cache_bytes) {
  Query query{node, ++queries_};
  const auto request = Message<wire::StartQuery>::build([&](wire::StartQuery::Builder out) {
    out.setId(query.id);
    out.setSql(as_data(sql));
    out.setCacheBytes(cache_bytes);
    out.setMemoryBytes(1 << 24);
  });
  must(wait(user->send(request, &context(node).local())));
  return query;
}

bool ColdScene::follow(Query& query) {
  if (query.poll && query.poll->has_value()) {
    const Answer<wire::PollQuery> answer = **std::exchange(query.poll, nullptr);
    if (!answer) {
      query.outcome = Result<>(answer.error());
      return true;
    }
    const auto& reply = *answer;
    if (reply->getRows() != 0) {
      const Column column = must(decode_page(as_view(reply->getPages()[0]), integer_type, reply->getRows()));
      query.values.insert(query.values.end(), column.values<std::int64_t>(),
                          column.values<std::int64_t>() + column.size);
    }
    query.fetches = reply->getFetches();
    query.switches = reply->getGroupSwitches();
    if (reply->getDone()) query.outcome = Result<>();
  }
  if (!query.outcome && !query.poll) {
    query.poll = user->send(Message<wire::PollQuery>::build([&](auto out) { out.setId(query.id); }),
                            &context(query.node).local());
  }
  return query.outcome.has_value();
}

void ColdScene::finish(Query& query) {
  BOOST_REQUIRE_MESSAGE(world.run_until([&] { return follow(query); }, 30min), "the query never ends");
}

}  // namespace shoal::testing
