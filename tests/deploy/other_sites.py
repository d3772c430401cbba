"""Commands that give each web server a site of the usual kind.

It keeps an access log, answers every unknown path with its home page, and on port 80 redirects.
"""

OTHER = "www.localhost"
INSTALL = "apt-get install -y --no-install-recommends"

OTHER_SITES = {
    "nginx": f"""
{INSTALL} nginx
cat >/etc/nginx/sites-available/www <<'END'
server {{ listen 80; server_name {OTHER} odoh.localhost; return 301 https://$host$request_uri; }}
server {{
    listen 443 ssl;  # not default_server {{
    server_name {OTHER};
    ssl_certificate /srv/tls/fullchain.pem;
    ssl_certificate_key /srv/tls/privkey.pem;
    root /srv/www;
    error_page 404 502 /index.html;
    location / {{ try_files $uri /index.html; }}
    location ~ /\\. {{ deny all; }}
}}
END
ln -s ../sites-available/www /etc/nginx/sites-enabled
systemctl restart nginx
""",
    "lighttpd": f"""
{INSTALL} lighttpd lighttpd-mod-openssl
cat >/etc/lighttpd/conf-enabled/60-www.conf <<'END'
server.modules += ("mod_openssl", "mod_accesslog", "mod_rewrite")
accesslog.filename = "/var/log/lighttpd/access.log"
$SERVER["socket"] == "0.0.0.0:443" {{
    ssl.engine = "enable"
    ssl.pemfile = "/srv/tls/fullchain.pem"
    ssl.privkey = "/srv/tls/privkey.pem"
    server.document-root = "/srv/www"
    url.rewrite-once = ("" => "/index.html")
}}
$HTTP["scheme"] == "http" {{
    url.redirect = ("" => "https://${{url.authority}}${{url.path}}")
}}
END
systemctl restart lighttpd
""",
    "apache": f"""
{INSTALL} apache2
cat >/etc/apache2/sites-available/www.conf <<'END'
<VirtualHost *:80>
    ServerName {OTHER}
    ServerAlias odoh.localhost
    Redirect permanent / https://{OTHER}/
</VirtualHost>
<VirtualHost *:443>
    ServerName {OTHER}
    SSLEngine on
    SSLCertificateFile /srv/tls/fullchain.pem
    SSLCertificateKeyFile /srv/tls/privkey.pem
    DocumentRoot /srv/www
    CustomLog ${{APACHE_LOG_DIR}}/access.log "%h \\"%r\\" %>s"
    <Directory /srv/www>
        Require all granted
        RewriteEngine on
        RewriteCond %{{REQUEST_FILENAME}} !-f
        RewriteRule ^ /index.html [L]
    </Directory>
</VirtualHost>
END
a2enmod ssl rewrite; a2ensite www
systemctl restart apache2
""",
    "caddy": f"""
{INSTALL} caddy
chgrp caddy /srv/tls/privkey.pem; chmod 640 /srv/tls/privkey.pem
cat >>/etc/caddy/Caddyfile <<'END'
{OTHER} {{
    tls /srv/tls/fullchain.pem /srv/tls/privkey.pem
    root * /srv/www
    try_files {{path}} /index.html
    file_server
    log {{
        output file /var/log/caddy/access.log
    }}
}}
END
systemctl restart caddy
""",
}

# A second site, which is not the default, for every other name under localhost.
WILDCARD_SITES = {
    "nginx": """
cat >/etc/nginx/sites-enabled/www2 <<'END'
server {
    listen 443 ssl;
    server_name *.localhost;
    ssl_certificate /srv/wild/fullchain.pem;
    ssl_certificate_key /srv/wild/privkey.pem;
    root /srv/www;
}
END
systemctl restart nginx
""",
    "apache": """
cat >/etc/apache2/sites-enabled/www2.conf <<'END'
<VirtualHost *:443>
    ServerName wild.localhost
    ServerAlias *.localhost
    SSLEngine on
    SSLCertificateFile /srv/wild/fullchain.pem
    SSLCertificateKeyFile /srv/wild/privkey.pem
    DocumentRoot /srv/www
    <Directory /srv/www>
        Require all granted
    </Directory>
</VirtualHost>
END
systemctl restart apache2
""",
}
