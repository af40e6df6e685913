function receipt = upload_session(folder, study, url, token)
%UPLOAD_SESSION Send a session's folder to tmsvault, and return its receipt.
%   RECEIPT = UPLOAD_SESSION('D:\data\sub01', 'pilot', 'https://vault.example.org', TOKEN)
%   raises an error that lists every problem if the session is refused. Needs R2018a or later.

archive = [tempname '.zip'];
removeArchive = onCleanup(@() delete(archive));
zip(archive, '*', folder);

header = matlab.net.http.HeaderField('Authorization', ['Bearer ' char(token)]);
body = matlab.net.http.io.MultipartFormProvider('files', matlab.net.http.io.FileProvider(archive));
request = matlab.net.http.RequestMessage('POST', header, body);
address = sprintf('%s/api/v1/studies/%s/sessions?wait=true', url, study);
response = request.send(address, matlab.net.http.HTTPOptions('ConvertResponse', false));

reply = response.Body.Data;
if isnumeric(reply)
    reply = native2unicode(reply(:)', 'UTF-8');
end
reply = jsondecode(char(reply));
if response.StatusCode == matlab.net.http.StatusCode.OK
    receipt = reply.receipt;
    return
end

message = reply.detail;
for k = 1:numel(reply.problems)
    problem = reply.problems(k);
    message = sprintf('%s\n  %s %s: %s %s', message, ...
        char(problem.file), char(problem.field), problem.message, problem.remedy);
end
error('tmsvault:refused', '%s', message);
end
