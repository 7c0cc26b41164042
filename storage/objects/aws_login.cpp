#include "storage/objects/aws_login.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Keys are renewed this long before they expire, or half-way through a life that is shorter.
constexpr std::chrono::minutes renewal_lead{5};
constexpr std::chrono::seconds renewal_retry{10};
constexpr unsigned chained_roles_max = 8;

/// It refers to the settings that it was found in. An empty one means that there are no keys there.
using KeySource = std::function<Result<AwsKeys>()>;

KeySource fixed_keys(AwsKeys keys) {
  return [keys = std::move(keys)] { return Result<AwsKeys>(keys); };
}

Result<KeySource> source_in_variables(const Credentials& variables) {
  SHOAL_LET(access_key, variables.require("AWS_ACCESS_KEY_ID"));
  SHOAL_LET(secret_key, variables.require("AWS_SECRET_ACCESS_KEY"));
  return fixed_keys({access_key, secret_key, variables.find({"AWS_SESSION_TOKEN"})});
}

Error needs_aws_command(const AwsProfile& profile, std::string_view feature) {
  return invalid(
      "the AWS profile {} uses {}, which Shoal leaves to the AWS CLI\nLog in with that, and use another "
      "profile that has `credential_process = aws configure export-credentials --profile {}`.",
      quote(profile.name), feature, quote(profile.name));
}

AwsRole role_of(const AwsProfile& profile) {
  return {profile["role_arn"], profile["role_session_name"], profile["external_id"],
          profile["duration_seconds"]};
}

bool assumes_role(const AwsProfile& profile) {
  return !profile["role_arn"].empty() && profile["web_identity_token_file"].empty();
}

/// A profile's keys, apart from any role that it assumes with other keys.
Result<KeySource> own_source(const AwsSettings& settings, const AwsProfile& profile) {
  if (!profile["web_identity_token_file"].empty()) {
    if (profile["role_arn"].empty())
      return invalid("the AWS profile {} has web_identity_token_file, but no role_arn", quote(profile.name));
    return KeySource([&settings, profile] {
      return assume_role_with_web_identity(settings, role_of(profile), profile["web_identity_token_file"]);
    });
  }
  if (!profile["sso_account_id"].empty() || !profile["sso_role_name"].empty())
    return needs_aws_command(profile, "SSO");
  if (!profile["aws_access_key_id"].empty()) {
    if (profile["aws_secret_access_key"].empty())
      return invalid("the AWS profile {} has no aws_secret_access_key", quote(profile.name));
    return fixed_keys(
        {profile["aws_access_key_id"], profile["aws_secret_access_key"], profile["aws_session_token"]});
  }
  if (!profile["login_session"].empty()) return needs_aws_command(profile, "`aws login`");
  if (profile["credential_process"].empty()) return KeySource();
  return KeySource([&settings, profile] { return keys_of_process(settings, profile); });
}

Result<KeySource> role_source(const AwsSettings& settings, const AwsProfile& profile, unsigned depth);

/// The keys with which a profile assumes its role.
Result<KeySource> source_behind(const AwsSettings& settings, const AwsProfile& profile, unsigned depth) {
  const std::string kind = lower_ascii(profile["credential_source"]);
  const std::string name = profile["source_profile"];
  if (kind.empty() == name.empty())
    return invalid("the AWS profile {} has role_arn, so it needs either source_profile or credential_source",
                   quote(profile.name));
  if (kind == "environment") return source_in_variables(settings.variables);
  if (kind == "ecscontainer") return KeySource([&settings] { return keys_of_container(settings); });
  if (kind == "ec2instancemetadata") return KeySource([&settings] { return keys_of_instance(settings); });
  if (!kind.empty())
    return invalid(
        "the credential_source of the AWS profile {} must be Environment, EcsContainer or "
        "Ec2InstanceMetadata",
        quote(profile.name));
  const auto next = settings.profiles.find(name);
  if (!next)
    return invalid("there is no AWS profile {}, which is the source_profile of {}", quote(name),
                   quote(profile.name));
  // A source's own keys outrank its role, so a profile can be its own source.
  if (assumes_role(*next) && (*next)["aws_access_key_id"].empty())
    return role_source(settings, *next, depth + 1);
  SHOAL_LET(source, own_source(settings, *next));
  if (source) return source;
  return invalid("the AWS profile {}, which is the source_profile of {}, has no credentials", quote(name),
                 quote(profile.name));
}

Result<KeySource> role_source(const AwsSettings& settings, const AwsProfile& profile, unsigned depth) {
  if (depth >= chained_roles_max)
    return invalid("source_profile leads from the AWS profile {} in a circle, or through more than {} roles",
                   quote(settings.profile.name), chained_roles_max);
  if (!profile["mfa_serial"].empty()) return needs_aws_command(profile, "MFA");
  SHOAL_LET(behind, source_behind(settings, profile, depth));
  return KeySource([&settings, role = role_of(profile), behind]() -> Result<AwsKeys> {
    SHOAL_LET(keys, behind());
    return assume_role(settings, role, keys);
  });
}

/// The first that is set up, in the order of the AWS tools.
Result<KeySource> choose_source(const AwsSettings& settings) {
  const Credentials& variables = settings.variables;
  if (!variables.find({"AWS_ACCESS_KEY_ID"}).empty()) return source_in_variables(variables);
  if (!variables.file().empty()) {
    return invalid(
        "{} does not set AWS_ACCESS_KEY_ID\nA credentials file must hold the keys themselves. To use a "
        "profile or a role, leave out `credentials`, and set it up in the environment.",
        variables.file());
  }
  if (assumes_role(settings.profile)) return role_source(settings, settings.profile, 0);
  if (const std::string file = variables.find({"AWS_WEB_IDENTITY_TOKEN_FILE"}); !file.empty()) {
    const AwsRole role{settings.find("AWS_ROLE_ARN", "role_arn"),
                       settings.find("AWS_ROLE_SESSION_NAME", "role_session_name")};
    if (role.arn.empty()) return invalid("AWS_WEB_IDENTITY_TOKEN_FILE is set, but AWS_ROLE_ARN is not");
    return KeySource([&settings, role, file] { return assume_role_with_web_identity(settings, role, file); });
  }
  SHOAL_LET(own, own_source(settings, settings.profile));
  if (own) return own;
  if (!variables.find({"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI"})
           .empty())
    return KeySource([&settings] { return keys_of_container(settings); });
  if (const std::string wish = lower_ascii(variables.find({"SHOAL_AWS_INSTANCE_ROLE"}));
      wish == "true" || wish == "1")
    return KeySource([&settings] { return keys_of_instance(settings); });
  return invalid(
      "no AWS credentials were found\nSet AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, in "
      "the environment of the nodes or of the build, or give `credentials`. On EC2, "
      "SHOAL_AWS_INSTANCE_ROLE=true uses the instance's role.");
}

}  // namespace

Result<> AwsLogin::check(const Credentials& variables) {
  SHOAL_LET(settings, AwsSettings::load(variables));
  SHOAL_TRY(choose_source(settings));
  return {};
}

Result<std::shared_ptr<const AwsLogin::Session>> AwsLogin::current() {
  const std::lock_guard lock(mutex_);
  if (session_ && (!renewal_time_ || std::chrono::system_clock::now() < *renewal_time_)) return session_;
  const Result<> renewed = renew();
  if (renewed) return session_;
  // Keys that still work outlast a fault in their source.
  const auto now = std::chrono::system_clock::now();
  const auto expiry = session_ ? session_->keys.expiry.value_or(now) : now;
  if (now >= expiry) return renewed.error();
  renewal_time_ = std::min(now + renewal_retry, expiry);
  return session_;
}

Result<bool> AwsLogin::replace(const Session& refused) {
  const std::lock_guard lock(mutex_);
  // Of many threads that were refused, the first renews for all.
  if (session_.get() == &refused) SHOAL_TRY(renew());
  return session_->keys != refused.keys;
}

Result<> AwsLogin::renew() {
  if (session_) variables_.reload();
  SHOAL_LET(settings, AwsSettings::load(variables_));
  SHOAL_LET(source, choose_source(settings));
  SHOAL_LET(keys, source());
  session_ = std::make_shared<Session>(Session{settings.endpoints, settings.common, keys});
  renewal_time_ = keys.expiry;
  if (keys.expiry) {
    const auto half_life = (*keys.expiry - std::chrono::system_clock::now()) / 2;
    renewal_time_ = *keys.expiry - std::min<std::chrono::system_clock::duration>(renewal_lead, half_life);
  }
  return {};
}

}  // namespace shoal
