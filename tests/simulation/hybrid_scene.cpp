#include "tests/simulation/hybrid_scene.hpp"

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/cold_catalog.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/form_names.hpp"
#include "storage/ingest/file_reader.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal::testing {
namespace {

/// So that as-of times are not near 0, which means none.
constexpr std::chrono::hours first_day{24 * 20'000};
/// More than a storm adds.
constexpr NodeId skewed_nodes = 64;

Night make_night(const TempFolder& home, std::size_t number) {
  Night night{number, {number, home / std::to_string(number)}};
  std::string lines;
  for (std::size_t key = 0; key < Night::keys; ++key) {
    if (const Fields record = night.record(key)) lines += json_of(*record) + "\n";
  }
  must(make_folder(night.edition.folder));
  const auto records = must(open_records({home.write("night.jsonl", lines)}, {.key = "id"}));
  const auto report = must(
      build_chunks(*records, night.edition.folder, {.partitions = edition_partitions, .durable = false}));
  night.edition.build = checksum(encode_manifest(report.manifest));
  return night;
}

}  // namespace

Fields Night::record(std::size_t key) const {
  if (key % 6 == number) return std::nullopt;
  return {{{"id", fmt::format("k{}", key)},
           {"a", fmt::format("night-{}", number)},
           {"b", fmt::format("b-{}-{}", number, key)},
           {"tag", (key + number) % 3 == 0 ? "marked" : "plain"}}};
}

const std::vector<Night>& nights() {
  static const TempFolder home(TempFolder::Medium::memory);
  static const std::vector<Night> all = {make_night(home, 0), make_night(home, 1), make_night(home, 2),
                                         make_night(home, 3)};
  return all;
}

std::string json_of(const std::map<std::string, std::string>& fields) {
  std::string json = "{";
  for (const auto& [name, text] : fields) {
    json += fmt::format(R"({}"{}":{})", json.size() > 1 ? "," : "", name,
                        text.empty() ? "null" : fmt::format(R"("{}")", text));
  }
  return json + "}";
}

Fields fields_of(std::string_view json) {
  Fields fields{std::in_place};
  for (const JsonMember& member : json_members(must(check_json(json))))
    fields->emplace(member.name, member.value == "null" ? "" : json_text(member.value));
  return fields;
}

HybridScene::HybridScene(std::uint64_t seed, std::size_t nodes, Disks disks)
    : HealingCluster(seed, nodes, disks) {
  for (NodeId node = 0; node < skewed_nodes; ++node) world.skews[address(node)] = first_day;
  const auto device = Device::build([&](wire::ColdDevice::Builder out) {
    out.setName("vault");
    out.initUrls(1).set(0, vault_.path());
    out.setGroups(2);
    out.setSwitchMs(100);
  });
  must(wait(user->change([&](wire::Change::Builder out) {
    auto document = out.initPutDocument();
    document.setName(device_document("vault"));
    document.setContent(as_data(encode_device(*device)));
  })));
  must(wait(user->push(nights()[0].edition, {.keep = 2})));
  must(wait(user->change([](wire::Change::Builder out) {
    auto settings = out.initConfigure();
    settings.setHybrid(wire::Settings::Switch::ON);
    settings.setHistory(wire::Settings::Switch::ON);
    settings.setHistoryDevice("vault");
  })));
  settle();
}

std::uint64_t HybridScene::unix_ms() const {
  return (world.now().time_since_epoch() + first_day) / 1ms;
}

void HybridScene::skew_a_clock() {
  world.skews[address(world.pick(size()))] = first_day + 1ms * world.pick(skew_max.count() + 1);
}

Later<wire::SendPush> HybridScene::push(const Night& night, std::optional<std::uint64_t> as_of) {
  PushRequest request{.id = world.process("client").random()};
  request.as_of = as_of.value_or(0);
  request.keep_writes = !as_of;
  if (as_of) asked_as_of[request.id] = *as_of;
  return user->push(night.edition, request);
}

Later<wire::Change> HybridScene::set_forms(const std::set<FormKind>& forms) {
  trace("forms=" + forms_text(forms));
  return user->change([&](wire::Change::Builder out) { out.initConfigure().setForms(form_bits(forms)); });
}

std::optional<std::string> HybridScene::unfinished_work() const {
  for (const Version& version : store().versions) {
    if (version.retirement && !version.retirement->recaller) {
      if (version.retirement->stored && version.forms.empty()) continue;
      return fmt::format("version {} has not moved to history", version.number);
    }
    std::set<FormKind> kinds;
    for (const Form& form : version.forms) kinds.insert(form.kind());
    if (kinds != store().forms)
      return fmt::format("version {} has the forms \"{}\"", version.number, forms_text(kinds));
  }
  return std::nullopt;
}

}  // namespace shoal::testing
